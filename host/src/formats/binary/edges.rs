//! The outline of the figure in a grey image.

/// The (column, row) of each edge pixel, in reading order.
///
/// Pixels are split halfway between the darkest and the brightest. The ground is the side that
/// most of the border is on, and the figure is the other. An edge pixel belongs to the figure and
/// has ground, or the outside, directly above, below, left or right of it.
pub fn edge_pixels(image: &[f32], width: usize) -> Vec<[f32; 2]> {
    let height = image.len() / width;
    let (low, high) = image
        .iter()
        .fold((f32::MAX, f32::MIN), |(low, high), &pixel| (low.min(pixel), high.max(pixel)));
    let is_bright = |x: usize, y: usize| image[y * width + x] > low / 2.0 + high / 2.0;
    let is_border = |x: usize, y: usize| x == 0 || y == 0 || x + 1 == width || y + 1 == height;
    let places = || (0..height).flat_map(|y| (0..width).map(move |x| (x, y)));
    let border = places().filter(|&(x, y)| is_border(x, y));
    let bright_ground = border.map(|(x, y)| if is_bright(x, y) { 1 } else { -1 }).sum::<i64>() > 0;
    let is_figure = |x: usize, y: usize| is_bright(x, y) != bright_ground;
    let is_inside = |x: usize, y: usize| {
        !is_border(x, y)
            && is_figure(x - 1, y)
            && is_figure(x + 1, y)
            && is_figure(x, y - 1)
            && is_figure(x, y + 1)
    };
    places()
        .filter(|&(x, y)| is_figure(x, y) && !is_inside(x, y))
        .map(|(x, y)| [x as f32, y as f32])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::edge_pixels;

    #[test]
    fn a_square_is_its_ring_on_either_ground_and_a_blank_is_nothing() {
        let square = |figure: f32, ground: f32| -> Vec<f32> {
            let pixel = |at| {
                if (1..4).contains(&(at / 6)) && (2..5).contains(&(at % 6)) {
                    figure
                } else {
                    ground
                }
            };
            (0..30).map(pixel).collect()
        };
        let ring = [[2, 1], [3, 1], [4, 1], [2, 2], [4, 2], [2, 3], [3, 3], [4, 3]]
            .map(|place: [u8; 2]| place.map(f32::from));
        assert_eq!(edge_pixels(&square(255.0, 0.0), 6), ring);
        assert_eq!(edge_pixels(&square(0.1, 0.9), 6), ring);
        assert!(edge_pixels(&square(7.0, 7.0), 6).is_empty());
    }
}
