//! The numbers of variables and of actions, as types that cannot be taken for one another.

/// An index into [`Network::variables`](super::Network::variables).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VarId(u32);

/// An index into the action names of a network or a chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActionId(u32);

macro_rules! id {
    ($name:ident) => {
        impl $name {
            /// The greatest id. No list is long enough to have an entry there.
            pub const MAX: Self = Self(u32::MAX);

            /// The id of the entry at `index`, which must fit in 32 bits.
            pub const fn new(index: usize) -> Self {
                assert!(index <= u32::MAX as usize, "the memory ends before the ids do");
                Self(index as u32)
            }

            /// Where the entry stands in its list.
            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }

            /// The ids of the entries at `indices`.
            pub fn range(indices: std::ops::Range<usize>) -> impl Iterator<Item = Self> + Clone {
                indices.map(Self::new)
            }
        }
    };
}

id!(VarId);
id!(ActionId);
