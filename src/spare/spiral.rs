//! H.264's counter-clockwise box-out scan.

/// The raster addresses of a map, from its centre outwards.
///
/// The walk goes down, right, up and left, a step further every second turn. Each leg is clipped
/// to the map instead of walked, so a long thin map costs no more than a square one.
pub(super) fn spiral(columns: usize, rows: usize) -> Vec<u32> {
    let size = [columns as i32, rows as i32];
    let mut at = size.map(|len| (len - 1) / 2);
    let mut order = Vec::with_capacity(columns * rows);
    order.push((at[1] * size[0] + at[0]) as u32);
    let mut leg = 0;
    while order.len() < columns * rows {
        let (axis, way, steps) =
            (1 - leg as usize % 2, if leg % 4 < 2 { 1 } else { -1 }, leg / 2 + 1);
        let (first, last) = (at[axis] + way, at[axis] + way * steps);
        if (0..size[1 - axis]).contains(&at[1 - axis]) {
            let start = order.len();
            for along in first.min(last).max(0)..=first.max(last).min(size[axis] - 1) {
                at[axis] = along;
                order.push((at[1] * size[0] + at[0]) as u32);
            }
            if way < 0 {
                order[start..].reverse();
            }
        }
        (at[axis], leg) = (last, leg + 1);
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_published_orders() {
        assert_eq!(spiral(3, 3), [4, 7, 8, 5, 2, 1, 0, 3, 6]);
        assert_eq!(spiral(4, 3), [5, 9, 10, 6, 2, 1, 0, 4, 8, 11, 7, 3]);
        assert_eq!(spiral(4, 4), [5, 9, 10, 6, 2, 1, 0, 4, 8, 12, 13, 14, 15, 11, 7, 3]);
        assert_eq!(spiral(5, 2), [2, 7, 8, 3, 1, 6, 9, 4, 0, 5]);
        assert_eq!(spiral(2, 5), [4, 6, 7, 5, 3, 2, 8, 9, 1, 0]);
        let (qcif, cif) = (spiral(11, 9), spiral(22, 18));
        assert!(
            qcif.starts_with(&[49, 60, 61, 50, 39, 38, 37, 48, 59, 70, 71, 72])
                && qcif.ends_with(&[66, 77, 88])
        );
        assert!(
            cif.starts_with(&[186, 208, 209, 187, 165, 164, 163, 185, 207, 229])
                && cif.ends_with(&[65, 43, 21])
        );
    }

    /// The standard's own walk, which pushes out the sides of a box.
    fn box_out(columns: i32, rows: i32) -> Vec<u32> {
        let mut at = [(columns - 1) / 2, (rows - 1) / 2];
        let (mut sides, mut heading, mut order) = ([at[1], at[0], at[1], at[0]], 0, Vec::new());
        while order.len() < (columns * rows) as usize {
            let address = (at[1] * columns + at[0]) as u32;
            if !order.contains(&address) {
                order.push(address);
            }
            let (axis, way) = [(1, 1), (0, 1), (1, -1), (0, -1)][heading];
            if at[axis] == sides[heading] {
                sides[heading] = (sides[heading] + way).clamp(0, [columns, rows][axis] - 1);
                at[axis] = sides[heading];
                heading = (heading + 1) % 4;
            } else {
                at[axis] += way;
            }
        }
        order
    }

    #[test]
    fn agrees_with_the_box_for_every_small_size() {
        for (columns, rows) in (1..18).flat_map(|columns| (1..18).map(move |rows| (columns, rows)))
        {
            assert_eq!(
                spiral(columns as usize, rows as usize),
                box_out(columns, rows),
                "{columns}x{rows}"
            );
        }
    }
}
