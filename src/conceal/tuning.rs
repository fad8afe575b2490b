//! Every fitted number of motion estimation and concealment, with its values for `best` and `fast`.
//!
//! `benches/fit.py` fits those that have a range, and writes them here. The others are set by a
//! tested scene, by cost, or by how well confidence follows the true error.
//!
//! A name ends in its unit. A *half* is the value of something at which a weight has fallen by half.
//!
//! | ending | unit |
//! |---|---|
//! | `_q8`, `_q4`, … | a ratio with so many bits after the point: 256 in `_q8` is 1 |
//! | `_subs`, `_subs2` | a length in subsamples, sixteen to a sample; and a variance, in their squares |
//! | `_quarters2`, `_eighths2` | a squared distance, in those parts of a macroblock |
//! | `_sad` | a macroblock's sum of absolute differences, in 8-bit steps |
//! | `_mse` | a mean square, in 64ths of an 8-bit step's |
//! | `_votes` | a weight that matters only beside others of its group |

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
                // One without a range can be tried by name, and is not fitted.
                vec![$((stringify!($name), [$($range,)? self.$name..=self.$name][0].clone(), &mut self.$name),)*]
            }
        }
    };
}

table! {
    // The search.

    /// A SAD must fall by more than this to count as having fallen.
    noise_sad: [26, 80],
    /// Under this a match is beyond bettering.
    good_sad: [100, 1500],
    /// Over this it is a miss, and far vectors are tried. `refined_` is for the search with the
    /// most effort: that of the border, and of motion through the very picture.
    poor_sad: [1200, 2000],
    refined_poor_sad: [750, 1000],
    /// One miss in so many is worth that.
    misses_per_far_search: [4, 64],
    refined_misses_per_far_search: [1, 6],
    /// A far vector is taken if its SAD is less than this share of the near one's.
    far_share_q4: [9, 10],
    /// One block in so many is tried, to see whether there is a fast pan to be found.
    scout_one_in: [11, 31],
    refined_scout_one_in: [3, 9],
    /// How many blocks are tried on the whole of the grid that finds a fast pan.
    first_scouts: [4, 1],
    /// How many of its best points are then looked at closely.
    pan_finalists: [2, 1],
    /// How many samples a vector may descend from its predictor.
    most_steps: [24, 10],
    /// How many blocks share one measurement of the past: a power of two.
    past_group_blocks: [1, 4],
    /// Where its neighbours lie this near each other, a block follows them and is not refined.
    follow_radius_subs: [18, 96],
    /// Added to a minimum before its slopes are held to make it distinct.
    distinct_sad: [110, 110],
    /// Added to a slope, so that noise tilts a shallow minimum less.
    shallow_sad: [8, 32] in 1..=400,
    /// The slope at which a rough match holds its vector by half.
    rough_slope_sad: [256, 256] in 16..=2000,

    // The Lucas-Kanade step.

    /// How much of the step is taken.
    step_gain_q8: [200, 200] in 100..=400,
    /// What damps it: a share of the block's error, and this besides.
    error_damping_q8: [11, 11] in 0..=200,
    block_damping_mse: [2, 8] in 1..=400,
    /// The texture that noise alone would show.
    texture_noise_mse: [420, 588] in 8..=1000,
    /// The share of all its texture that is added to that.
    edge_noise_q8: [51, 51] in 0..=400,

    // Tracks, and the global motion.

    /// Added to a track's texture now, which gives its weight.
    flat_track_now_q8: [16, 16] in 1..=100,
    /// The same for its texture before.
    flat_track_before_q8: [435, 435] in 50..=480,
    /// Lengths count as this at most in the global means, lest a few wild ones decide.
    longest_mean_subs: [255, 130] in 16..=400,
    /// The halves of the first two rounds that find a mode.
    mode_wide_half_subs: [11, 11] in 8..=400,
    mode_narrow_half_subs: [1, 1] in 1..=64,
    /// The half for a camera's acceleration that is too small to move content between blocks.
    small_acceleration_half_subs: [11, 32] in 1..=400,
    /// How many times its former speed makes motion sudden.
    sudden_speedup_q3: [19, 19],

    // The tracks near a lost block.

    /// How many tracks are taken on each hand of the one straight ahead.
    fan_tracks: [2, 0],
    /// The half for the distance of a border block.
    border_distance_half_quarters2: [170, 170] in 4..=1000,
    /// The same where nothing was received.
    past_distance_half_quarters2: [14, 14] in 2..=400,
    /// The half for the weight of tracks that back their common motion.
    support_half_votes: [28, 28] in 20..=1000,

    // The candidates' weights at a node.

    /// A lost block's guess: at its centre, the middles of its sides and its corners.
    centre_votes: [9600, 9600] in 100..=16000,
    side_votes: [14161, 10115] in 100..=16000,
    corner_votes: [6633, 6633] in 100..=10000,
    /// The same at the centre of the next block, and at the middles of that one's nearer sides.
    next_centre_votes: [2678, 2678] in 0..=6000,
    next_side_votes: [6000, 6000] in 0..=6000,
    /// A received block, before the fall with distance, and the half for its squared distance.
    border_votes: [32000, 32000] in 0..=65000,
    border_half_eighths2: [16, 16] in 1..=400,
    /// A received block without texture, beside up to 512 for texture.
    flat_border_weight_q8: [80, 80] in 1..=1000,
    /// How many blocks away it may be, up to 3.
    border_reach_blocks: [3, 1],
    /// The motion that the border has in common.
    common_votes: [1133, 1133] in 0..=8000,
    /// The variance of that, and of a received block's for each step away.
    common_variance_subs2: [8, 8] in 0..=200,
    border_variance_subs2: [4, 4] in 0..=200,
    /// With references on both sides, what is left of that and of the received blocks' votes.
    surrounded_doubt_q8: [48, 48],
    /// Standing still.
    still_votes: [42, 42] in 1..=2000,
    /// The same where nothing was received.
    blind_still_votes: [339, 600] in 1..=2000,
    /// A past block without texture, beside up to 512 for texture.
    flat_past_weight_q8: [6, 6] in 1..=1000,

    // Past motion, corrected by the border.

    /// The half for the tracks' scatter, which weakens the camera's vote.
    camera_vote_half_subs_q4: [64, 64] in 2..=1000,
    /// The half for how unlike a track's past motion is.
    border_similarity_half_subs: [5, 3] in 1..=100,
    /// The variance of the result.
    corrected_variance_subs2: [5, 8] in 0..=1000,
    /// How much a candidate loses if no track backs it.
    unsupported_penalty_q4: [23, 23] in 0..=32,

    // Past motion, carried on with nothing received.

    /// The most that a vector is taken to change, beside its length.
    most_change_q4: [8, 8] in 1..=32,
    /// The half for how unlike a track's motion is.
    past_similarity_half_subs: [8, 8] in 1..=200,
    /// The squared change, beside the squared speed, at which a block's motion is half unsteady.
    unsteady_share_q4: [11, 11] in 1..=64,
    /// The weight with which steady motion goes on, before it is capped.
    pace_q8: [260, 260] in 200..=400,
    /// What unsteady motion takes from that: the block's own, and the picture's.
    local_slowing_q8: [24, 24] in 0..=200,
    global_slowing_q8: [66, 92] in 0..=200,
    /// The weights with which the last acceleration goes on: the block's own, and the camera's.
    local_acceleration_q8: [39, 39] in 0..=256,
    global_acceleration_q8: [59, 82] in 0..=256,
    /// The variance from local change and from global change.
    variance_from_local_q6: [27, 27] in 0..=200,
    variance_from_global_q6: [34, 34] in 0..=200,
    /// What unsteady motion adds to the weight of stopping: the block's own, and the picture's.
    local_stopping_q8: [142, 142] in 0..=400,
    global_stopping_q8: [163, 163] in 0..=400,
    /// Under this sum of those, motion does not stop.
    least_stopping_q8: [24, 0] in 0..=200,
    /// A vector is a leap, as a cursor's is, once it is `least_leap` longer than `leap_speedup` times
    /// the longest that was near it a picture earlier.
    least_leap_subs: [32, 32] in 4..=4000,
    leap_speedup_times: [16, 16] in 1..=64,

    // Motion between the past's and the next picture's.

    /// The half for how unlike the expected vector a later one is.
    later_similarity_half_subs: [16, 16] in 1..=400,
    /// The weight of the vector at the very place, beside 4 for each next to it.
    later_centre_votes: [54, 54] in 1..=64,
    /// The variance from the later vectors' scatter and from the turn.
    later_variance_from_scatter_q5: [3, 3] in 0..=100,
    later_variance_from_turn_q5: [3, 3] in 0..=50,
    /// Motions that differ overall by less than this share of their speed are one steady motion.
    steady_share_q8: [150, 150] in 0..=240,
    /// The weights of slowing down and of stopping, when the two motions are nothing alike.
    later_slowing_q8: [128, 128] in 0..=256,
    later_stopping_q8: [128, 128] in 0..=256,
    /// In a burst errors add up, so it slows more for that, and for a past that was jerky or unknown.
    burst_slowing_q8: [192, 192],
    jerk_slowing_q8: [200, 200],

    // Overlays.

    /// 1 if they are looked for.
    overlays: [1, 0],

    // Seams.

    /// The weight with which a miss is carried into the block.
    seam_gain_q8: [240, 0],
    /// The weight that is kept of it from one line to the next.
    seam_kept_q8: [220, 220] in 0..=250,
    /// The variance of a blend's vectors from which its edges are smoothed.
    uneven_variance_subs2: [400, 6000],

    // Weighing.

    /// The most predictions in a blend: of luma, and of chroma.
    most_layers: [5, 2],
    most_chroma_layers: [3, 1],
    /// How much of the heaviest one's variance goes to soften its filter.
    softening_q4: [30, 30] in 1..=100,
    /// Vectors this near each other make one prediction.
    layer_radius_subs: [10, 64],
    /// A cluster with less than one part in so many of the weight is dropped. That there are fewer
    /// candidates than this ensures that one is kept.
    least_cluster_one_in: [40, 6],
    /// The same for a layer.
    least_layer_one_in: [24, 11],
    /// A candidate may differ this much from the motion seen at its source, and lose nothing.
    consistent_within_subs: [7, 5] in 0..=40,
    /// The half for how much further it differs, and the most that counts.
    consistency_half_subs: [8, 8] in 1..=200,
    most_inconsistency_subs: [72, 72] in 1..=400,

    // Judging.

    /// The variance past which a vector's being further off is no worse: three samples or so.
    most_doubt_subs2: [2000, 2000],
}
