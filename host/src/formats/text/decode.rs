//! Bytes to text: UTF-8, UTF-16 with or without a mark, or the code page that the user names.

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, Result};
use crate::formats::input::Input;
use crate::formats::options::Request;

const BLOCK_BYTES: usize = 1 << 17;

/// Whether `head` starts a text file.
pub fn is_text(head: &[u8]) -> bool {
    let start = &head[..head.len().min(1024)];
    let controls = start.iter().filter(|&&byte| byte < b'\t').count();
    // One stray byte does not make lines binary, but the first of a header does.
    utf16(head).is_some()
        || controls == 0
        || controls == 1 && start.len() > 16 && start[..8].iter().all(|&byte| byte >= b'\t')
}

/// UTF-16 by its mark or, without one, by the zero bytes of its ASCII characters.
fn utf16(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [0xFF, 0xFE, 0, 0, ..] => None,
        [0xFF, 0xFE, ..] | [b'\t'..=b'~', 0, b'\t'..=b'~', 0, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, b'\t'..=b'~', 0, b'\t'..=b'~', ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// The encoding that `--encoding` names.
pub fn named_encoding(request: &Request) -> Result<Option<&'static Encoding>> {
    let find = |name: &str| {
        let label = match &*name.to_lowercase() {
            "cp932" => "shift_jis".into(),
            "cp936" => "gbk".into(),
            "cp949" => "euc-kr".into(),
            "cp950" => "big5".into(),
            "cp874" => "windows-874".into(),
            "latin-1" => "latin1".into(),
            other => other.to_owned(),
        };
        let examples = ["utf-8", "utf-16le", "windows-1252", "shift_jis", "other WHATWG labels"];
        Encoding::for_label_no_replacement(label.as_bytes())
            .ok_or_else(|| Error::unknown("encoding", name, examples))
    };
    request.get("encoding").map(find).transpose()
}

/// A file's text, a block at a time.
pub struct Decoding {
    input: Input,
    decoder: Decoder,
    /// Whether U+FFFD has been put for bytes that mean nothing in the encoding.
    pub repaired: bool,
}

impl Decoding {
    /// A file that shows its encoding overrules `named`, which may be meant for another file.
    pub fn new(input: Input, named: Option<&'static Encoding>) -> Self {
        let head = input.head();
        let is_utf8 = str::from_utf8(head).err().is_none_or(|error| {
            error.error_len().is_none() && !head[..error.valid_up_to()].is_ascii()
        });
        let shown = utf16(head).or((is_utf8 && !head.is_ascii()).then_some(UTF_8));
        Self { decoder: shown.or(named).unwrap_or(UTF_8).new_decoder(), input, repaired: false }
    }

    /// Appends a block, and returns whether more may follow. If not, it must not be called again.
    pub fn append_to(&mut self, text: &mut String) -> Result<bool> {
        let bytes = self.input.take_bytes(BLOCK_BYTES)?;
        let last = bytes.len() < BLOCK_BYTES;
        text.reserve(self.decoder.max_utf8_buffer_length(bytes.len()).expect("a block is small"));
        self.repaired |= self.decoder.decode_to_string(&bytes, text, last).2;
        Ok(!last)
    }
}

/// Why text with repairs cannot be taken as it stands.
pub const WRONG_ENCODING: &str = "has bytes of another encoding, and code pages cannot be told apart: \
                                  name it, as with --encoding windows-1252";
