//! The contexts of each syntax element, and their initial values (9.3.2.2).

use std::ops::{Index, IndexMut};

use crate::bitstream::cabac::{State, initial_state};

/// Names each element's first context, and lists its `initValue`s by `initType`.
macro_rules! elements {
    ($($name:ident: $intra:tt $p:tt $b:tt)*) => {
        static INIT_VALUES: [&[&[u8]]; 3] = [&[$(&$intra),*], &[$(&$p),*], &[$(&$b),*]];
        elements!(@ 0; $($name $intra)*);
    };
    (@ $at:expr; $name:ident $values:tt $($rest:tt)*) => {
        pub(crate) const $name: u8 = $at;
        elements!(@ $name + $values.len() as u8; $($rest)*);
    };
    (@ $at:expr;) => {};
}

elements! {
    SAO_MERGE: [153] [153] [153]
    SAO_TYPE: [200] [185] [160]
    SPLIT_CU: [139, 141, 157] [107, 139, 126] [107, 139, 126]
    TRANSQUANT_BYPASS: [154] [154] [154]
    CU_SKIP: [154, 154, 154] [197, 185, 201] [197, 185, 201]
    PRED_MODE: [154] [149] [134]
    PART_MODE: [184, 154, 154, 154] [154, 139, 154, 154] [154, 139, 154, 154]
    PREV_INTRA_LUMA: [184] [154] [183]
    INTRA_CHROMA: [63] [152] [152]
    ROOT_CBF: [154] [79] [79]
    MERGE_FLAG: [154] [110] [154]
    MERGE_IDX: [154] [122] [137]
    INTER_PRED_IDC: [154, 154, 154, 154, 154] [95, 79, 63, 31, 31] [95, 79, 63, 31, 31]
    REF_IDX: [154, 154] [153, 153] [153, 153]
    MVP: [154] [168] [168]
    MVD_GREATER: [154, 154] [140, 198] [169, 198]
    SPLIT_TRANSFORM: [153, 138, 138] [124, 138, 94] [224, 167, 122]
    CBF_LUMA: [111, 141] [153, 111] [153, 111]
    CBF_CHROMA: [94, 138, 182, 154, 154] [149, 107, 167, 154, 154] [149, 92, 167, 154, 154]
    QP_DELTA: [154, 154] [154, 154] [154, 154]
    CHROMA_QP_OFFSET: [154, 154] [154, 154] [154, 154]
    RES_SCALE_ABS:
        [154, 154, 154, 154, 154, 154, 154, 154]
        [154, 154, 154, 154, 154, 154, 154, 154]
        [154, 154, 154, 154, 154, 154, 154, 154]
    RES_SCALE_SIGN: [154, 154] [154, 154] [154, 154]
    TRANSFORM_SKIP: [139, 139] [139, 139] [139, 139]
    RDPCM: [139, 139] [139, 139] [139, 139]
    RDPCM_DIR: [139, 139] [139, 139] [139, 139]
    LAST_X:
        [110, 110, 124, 125, 140, 153, 125, 127, 140, 109, 111, 143, 127, 111, 79, 108, 123, 63]
        [125, 110, 94, 110, 95, 79, 125, 111, 110, 78, 110, 111, 111, 95, 94, 108, 123, 108]
        [125, 110, 124, 110, 95, 94, 125, 111, 111, 79, 125, 126, 111, 111, 79, 108, 123, 93]
    LAST_Y:
        [110, 110, 124, 125, 140, 153, 125, 127, 140, 109, 111, 143, 127, 111, 79, 108, 123, 63]
        [125, 110, 94, 110, 95, 79, 125, 111, 110, 78, 110, 111, 111, 95, 94, 108, 123, 108]
        [125, 110, 124, 110, 95, 94, 125, 111, 111, 79, 125, 126, 111, 111, 79, 108, 123, 93]
    CODED_SUB_BLOCK: [91, 171, 134, 141] [121, 140, 61, 154] [121, 140, 61, 154]
    SIG_COEFF:
        [111, 111, 125, 110, 110, 94, 124, 108, 124, 107, 125, 141, 179, 153, 125, 107, 125, 141, 179, 153, 125, 107,
         125, 141, 179, 153, 125, 140, 139, 182, 182, 152, 136, 152, 136, 153, 136, 139, 111, 136, 139, 111, 141, 111]
        [155, 154, 139, 153, 139, 123, 123, 63, 153, 166, 183, 140, 136, 153, 154, 166, 183, 140, 136, 153, 154, 166,
         183, 140, 136, 153, 154, 170, 153, 123, 123, 107, 121, 107, 121, 167, 151, 183, 140, 151, 183, 140, 140, 140]
        [170, 154, 139, 153, 139, 123, 123, 63, 124, 166, 183, 140, 136, 153, 154, 166, 183, 140, 136, 153, 154, 166,
         183, 140, 136, 153, 154, 170, 153, 138, 138, 122, 121, 122, 121, 167, 151, 183, 140, 151, 183, 140, 140, 140]
    GREATER1:
        [140, 92, 137, 138, 140, 152, 138, 139, 153, 74, 149, 92,
         139, 107, 122, 152, 140, 179, 166, 182, 140, 227, 122, 197]
        [154, 196, 196, 167, 154, 152, 167, 182, 182, 134, 149, 136,
         153, 121, 136, 137, 169, 194, 166, 167, 154, 167, 137, 182]
        [154, 196, 167, 167, 154, 152, 167, 182, 182, 134, 149, 136,
         153, 121, 136, 122, 169, 208, 166, 167, 154, 152, 167, 182]
    GREATER2:
        [138, 153, 136, 167, 152, 152]
        [107, 167, 91, 122, 107, 167]
        [107, 167, 91, 107, 107, 167]
}

/// All that is carried from row to row of a wavefront, and into a dependent segment (9.3.2.3).
#[derive(Clone)]
pub(crate) struct Contexts {
    /// As many as a byte can name, so that no index is checked.
    states: [State; 256],
    /// `StatCoeff`.
    pub(crate) rice: [u8; 4],
}

impl Contexts {
    pub(crate) fn new(init_type: usize, qp: i32) -> Self {
        let mut states = [0; 256];
        for (state, &value) in
            states.iter_mut().zip(INIT_VALUES[init_type].iter().copied().flatten())
        {
            *state =
                initial_state(i32::from(value >> 4) * 5 - 45, i32::from(value & 15) * 8 - 16, qp);
        }
        Self { states, rice: [0; 4] }
    }
}

impl Index<u8> for Contexts {
    type Output = State;

    #[inline(always)]
    fn index(&self, index: u8) -> &State {
        &self.states[usize::from(index)]
    }
}

impl IndexMut<u8> for Contexts {
    #[inline(always)]
    fn index_mut(&mut self, index: u8) -> &mut State {
        &mut self.states[usize::from(index)]
    }
}
