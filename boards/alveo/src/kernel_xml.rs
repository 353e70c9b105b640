//! The device contract as Vitis and XRT read it (UG1393, "RTL Kernel XML File").

use bitsieve_contract::{
    ARGUMENTS, Argument, ArgumentKind, BEAT_BYTES, CONTROL_PORT, KERNEL_NAME, MEMORY_PORT, register,
};

use crate::packaging::{LIBRARY, VENDOR};

pub const FILE: &str = "kernel.xml";

pub fn text() -> String {
    let control = port(CONTROL_PORT, "slave", register::RANGE.into(), 32);
    let memory = port(MEMORY_PORT, "master", u64::MAX, 8 * BEAT_BYTES);
    let arguments: String = ARGUMENTS.iter().enumerate().map(argument).collect();
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<root versionMajor="1" versionMinor="6">
  <kernel name="{KERNEL_NAME}" language="ip_c" vlnv="{VENDOR}:{LIBRARY}:{KERNEL_NAME}:1.0" attributes="" preferredWorkGroupSizeMultiple="0" workGroupSize="1" interrupt="true" hwControlProtocol="ap_ctrl_hs">
    <ports>
{control}{memory}    </ports>
    <args>
{arguments}    </args>
  </kernel>
</root>
"#
    )
}

fn port(name: &str, mode: &str, range: u64, bits: usize) -> String {
    format!(
        r#"      <port name="{name}" mode="{mode}" range="{range:#X}" dataWidth="{bits}" portType="addressable" base="0x0"/>
"#
    )
}

fn argument((id, argument): (usize, &Argument)) -> String {
    let Argument { name, offset, size, kind, port } = argument;
    let (qualifier, c_type) = match kind {
        ArgumentKind::Pointer => (1, "int*"),
        ArgumentKind::Scalar => (0, "uint"),
    };
    format!(
        r#"      <arg name="{name}" addressQualifier="{qualifier}" id="{id}" port="{port}" size="{size:#X}" offset="{offset:#X}" type="{c_type}" hostOffset="0x0" hostSize="{size:#X}"/>
"#
    )
}
