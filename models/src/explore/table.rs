//! Packed states numbered in the order of their arrival: a hash table with linear probing that
//! works on many states at a time, so that its cache misses overlap.

use crate::chain::StateId;
use crate::prefetch;

/// How many states ahead of the search their slots are fetched.
const AHEAD: usize = 32;
const FEWEST_SLOTS: usize = 64;
const EMPTY: u64 = u64::MAX;

pub struct StateTable {
    words: usize,
    packed: Vec<u64>,
    /// A state's 32-bit hash above its id. The hash gives the slot, so growing reads no state.
    slots: Vec<u64>,
}

impl StateTable {
    /// An empty table for states of this many words.
    pub fn new(words: usize) -> Self {
        Self { words, packed: Vec::new(), slots: vec![EMPTY; FEWEST_SLOTS] }
    }

    pub fn len(&self) -> usize {
        self.packed.len() / self.words
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.packed[..]) + size_of_val(&self.slots[..])
    }

    /// All states, one after the other.
    pub fn packed(&self) -> &[u64] {
        &self.packed
    }

    pub fn into_packed(self) -> Vec<u64> {
        self.packed
    }

    pub fn state(&self, id: usize) -> &[u64] {
        &self.packed[id * self.words..][..self.words]
    }

    /// Forgets the states, but expects as many again.
    pub fn clear(&mut self) {
        let slots = (2 * self.len()).next_power_of_two().max(FEWEST_SLOTS);
        self.packed.clear();
        self.slots.clear();
        self.slots.resize(slots, EMPTY);
    }

    /// Replaces `ids` by the id of each of `states`, adding those that are new.
    pub fn insert(&mut self, states: &[u64], ids: &mut Vec<StateId>) {
        // A constant number of words lets the compiler unroll hashing and comparing.
        match self.words {
            1 => self.insert_sized(1, states, ids),
            2 => self.insert_sized(2, states, ids),
            3 => self.insert_sized(3, states, ids),
            words => self.insert_sized(words, states, ids),
        }
    }

    /// `ids` holds the hashes until their turn has come.
    #[inline(always)]
    fn insert_sized(&mut self, words: usize, states: &[u64], ids: &mut Vec<StateId>) {
        ids.clear();
        ids.extend(states.chunks_exact(words).map(hash));
        ids.iter().take(AHEAD).for_each(|&hash| prefetch(&self.slots, self.home(hash)));
        let mut len = self.len();
        for (index, state) in states.chunks_exact(words).enumerate() {
            if let Some(&later) = ids.get(index + AHEAD) {
                prefetch(&self.slots, self.home(later));
            }
            let hash = ids[index];
            ids[index] = self.probe(state, hash).unwrap_or_else(|slot| {
                self.slots[slot] = u64::from(hash) << 32 | len as u64;
                self.packed.extend_from_slice(state);
                len += 1;
                if 8 * len > 5 * self.slots.len() {
                    self.grow();
                }
                len as StateId - 1
            });
        }
    }

    /// The id of `state`, or the slot where it belongs.
    #[inline(always)]
    fn probe(&self, state: &[u64], hash: u32) -> Result<StateId, usize> {
        let (mut slot, words) = (self.home(hash), state.len());
        loop {
            let entry = self.slots[slot];
            if entry == EMPTY {
                return Err(slot);
            }
            let id = entry as StateId;
            let same = || self.packed[id as usize * words..][..words].iter().eq(state);
            if (entry >> 32) as u32 == hash && same() {
                return Ok(id);
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
    }

    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        ((u128::from(hash) * self.slots.len() as u128) >> 32) as usize
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![EMPTY; 2 * self.slots.len()];
        for entry in std::mem::replace(&mut self.slots, larger) {
            if entry != EMPTY {
                let mut slot = self.home((entry >> 32) as u32);
                while self.slots[slot] != EMPTY {
                    slot = (slot + 1) & (self.slots.len() - 1);
                }
                self.slots[slot] = entry;
            }
        }
    }
}

#[inline(always)]
fn hash(state: &[u64]) -> u32 {
    /// 2^64 divided by the golden ratio.
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let folded = state.iter().fold(0, |hash, word| {
        let product = u128::from(hash ^ word) * u128::from(ODD);
        product as u64 ^ (product >> 64) as u64
    });
    (folded.wrapping_mul(ODD) >> 32) as u32
}
