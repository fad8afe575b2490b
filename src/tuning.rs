//! Every fitted number of motion estimation and concealment, with its value for each method.
//!
//! `benches/fit.py` fits those that have a range, and writes them here. The others are set by a
//! tested scene, by cost, or by how well confidence follows the true error.
//!
//! Vectors and their lengths are in sixteenths of a sample, and variances in the squares of those.
//! A *weight* is out of 256. A *half* is the length at which a weight has fallen to one half.

/// A number's name, the range that it may be fitted in, and its value.
#[cfg(feature = "fitting")]
pub(crate) type Number<'a> = (&'static str, std::ops::RangeInclusive<i32>, &'a mut i32);

macro_rules! table {
    ($($(#[$doc:meta])* $name:ident: [$best:literal, $fast:literal] $(in $range:expr)?,)*) => {
        /// One method's numbers.
        #[derive(Clone, Copy, Debug)]
        pub(crate) struct Tuning {
            $($(#[$doc])* pub(crate) $name: i32,)*
        }

        impl Tuning {
            pub(crate) const BEST: Self = Self { $($name: $best,)* };
            pub(crate) const FAST: Self = Self { $($name: $fast,)* };

            #[cfg(feature = "fitting")]
            pub(crate) fn numbers(&mut self) -> Vec<Number<'_>> {
                vec![$($((stringify!($name), $range, &mut self.$name),)?)*]
            }
        }
    };
}

table! {
    // The search. Its numbers are SADs of a block.

    /// A SAD must fall by more than this to count as having fallen.
    sad_noise: [26, 26],
    /// Under this a match is beyond bettering.
    good_sad: [100, 100],
    /// Over this it is a miss, and far vectors are tried.
    poor_sad: [1280, 1280],
    /// Added to a minimum before its slopes are held to make it distinct.
    distinct_sad: [110, 110],
    /// What a quarter must save to take a vector of its own.
    split_sad: [68, 68] in 0..=400,
    /// Added to a slope, so that noise tilts a shallow minimum less.
    shallow_sad: [32, 32] in 1..=400,
    /// The slope at which a rough match holds its vector by half.
    rough_slope: [256, 256] in 16..=2000,

    // The Lucas-Kanade step. Its numbers are mean squares, in 64ths of an 8-bit step's.

    /// Damps a block's step.
    block_damping: [9, 9] in 1..=400,
    /// Draws a cell's step towards its block's.
    cell_damping: [64, 64] in 1..=800,
    /// The texture that noise alone would show.
    texture_noise: [116, 116] in 8..=1000,

    // Tracks, and the global motion.

    /// Added to a track's texture now, which gives its weight.
    flat_track_now: [16, 16] in 1..=100,
    /// The same for its texture before.
    flat_track_before: [435, 435] in 50..=480,
    /// The half for a track's change of motion beyond the camera's.
    outlier_half: [8, 8] in 1..=200,
    /// Lengths count as this at most in the global means, lest a few wild ones decide.
    longest_mean: [122, 122] in 16..=400,
    /// The halves of the first two rounds that find a mode.
    mode_wide_half: [89, 89] in 8..=400,
    mode_narrow_half: [5, 5] in 1..=64,
    /// The half for a camera's acceleration that is too small to move content between blocks.
    small_acceleration_half: [32, 32] in 1..=400,
    /// In eighths, how many times its former speed makes motion sudden.
    sudden_speedup: [19, 19],

    // The tracks near a lost block. Distances are squared, in quarters of a block.

    /// The half for the distance of a border block.
    border_distance_half: [100, 100] in 4..=1000,
    /// The same where nothing was received.
    past_distance_half: [14, 14] in 2..=400,
    /// The half for the weight of tracks that back their common motion.
    support_half: [346, 346] in 20..=1000,

    // The candidates' weights at a node.

    /// Past motion.
    past_weight: [6800, 6800] in 1000..=16000,
    /// The motion that the border has in common.
    common_weight: [900, 900] in 0..=8000,
    /// A border cell without texture, beside up to 64 for texture.
    flat_border_weight: [6, 6] in 0..=60,
    /// Standing still.
    still_weight: [68, 68] in 1..=2000,
    /// The same where nothing was received.
    blind_still_weight: [226, 226] in 1..=2000,
    /// A past cell without texture, beside up to 512 for texture.
    flat_past_weight: [75, 75] in 1..=1000,

    // Past motion.

    /// Blocks whose vectors lie this near each other share one candidate.
    shared_radius: [19, 19],
    /// The same for cells.
    cell_radius: [10, 10],
    /// The weight with which a cell's own vector, not its block's, says where it lands.
    cell_landing: [64, 64] in 0..=256,

    // Past motion, corrected by the border.

    /// The half for the tracks' scatter, which weakens the camera's vote.
    camera_vote_half: [64, 64] in 2..=1000,
    /// The half for how unlike a track's past motion is.
    border_similarity_half: [4, 4] in 1..=100,
    /// In sixteenths, how much variance grows from one picture to the next.
    corrected_variance: [27, 27] in 0..=100,
    /// Divides the squared share of outliers into a variance.
    outlier_variance_divisor: [820, 820] in 100..=8000,
    /// In sixteenths, how much a candidate loses if no track backs it.
    unsupported_penalty: [23, 23] in 0..=32,

    // Past motion, carried on with nothing received.

    /// In sixteenths of a vector, the most that it is taken to change.
    most_change: [9, 9] in 1..=32,
    /// The half for how unlike a track's motion is.
    past_similarity_half: [8, 8] in 1..=200,
    /// In sixteenths of its speed squared, the change at which a block's motion is half unsteady.
    unsteady_share: [11, 11] in 1..=64,
    /// The weight with which steady motion goes on, before it is capped.
    pace: [260, 260] in 200..=400,
    /// What unsteady motion takes from that: the block's own, and the picture's.
    local_slowing: [24, 24] in 0..=200,
    global_slowing: [92, 92] in 0..=200,
    /// The weights with which the last acceleration goes on: the block's own, and the camera's.
    local_acceleration: [23, 23] in 0..=256,
    global_acceleration: [48, 48] in 0..=256,
    /// In 64ths, the variance from that of the past, from local change and from global change.
    variance_from_past: [142, 142] in 0..=400,
    variance_from_local: [27, 27] in 0..=200,
    variance_from_global: [34, 34] in 0..=200,
    /// What unsteady motion adds to the weight of stopping: the block's own, and the picture's.
    local_stopping: [95, 95] in 0..=400,
    global_stopping: [64, 64] in 0..=400,
    /// Under this sum of those, motion does not stop.
    least_stopping: [24, 24] in 0..=200,

    // Motion between the past's and the next picture's.

    /// The half for how unlike the expected vector a later one is.
    later_similarity_half: [16, 16] in 1..=400,
    /// In 32nds, the variance from that of the past, from the later vectors' scatter and from the turn.
    later_variance_from_past: [48, 48] in 0..=200,
    later_variance_from_scatter: [8, 8] in 0..=100,
    later_variance_from_turn: [3, 3] in 0..=50,
    /// Motions that differ overall by less than this share of their speed are one steady motion.
    steady_share: [80, 80] in 0..=240,
    /// The weights of slowing down and of stopping, when the two motions are nothing alike.
    later_slowing: [64, 64] in 0..=256,
    later_stopping: [100, 100] in 0..=256,
    /// In a burst errors add up, so it slows more for that, and for a past that was jerky or unknown.
    burst_slowing: [192, 192],
    jerk_slowing: [200, 200],

    // Brightness.

    /// In sixteenths, how much of a border cell's change of brightness is carried in.
    brightening_gain: [23, 23] in 0..=48,

    // Weighing.

    /// Vectors this near each other make one prediction.
    layer_radius: [14, 14],
    /// A cluster with less than one part in so many of the weight is dropped.
    least_cluster: [40, 40],
    /// The same for a layer.
    least_layer: [24, 24],
    /// A candidate may differ this much from the motion seen at its source, and lose nothing.
    consistent_within: [3, 3] in 0..=40,
    /// The half for how much further it differs, and the most that counts.
    consistency_half: [8, 8] in 1..=200,
    most_inconsistency: [43, 43] in 1..=400,

    // Judging.

    /// The variance past which a vector's being further off is no worse: three samples or so.
    most_doubt: [2000, 2000],

    // One prediction in place of a blend.

    /// Candidates further apart than this are blended after all.
    single_radius: [48, 48],
    /// Two candidates this near each other become one between them.
    between_radius: [112, 112] in 8..=800,
    /// Divides their squared distance and the doubt between them into a variance.
    between_variance_divisor: [150, 150] in 20..=2000,
}
