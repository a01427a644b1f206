//! The set of each choice. Most models have few distinct sets, so one byte is mostly enough.

use std::ops::Range;

use super::SetId;

/// An id is read as a whole word and then masked, so its bytes are followed by this many.
const PADDING: usize = 3;

/// A list of ids, each in as many bytes as the highest needs.
#[derive(Clone, Debug)]
pub(crate) struct SetIds {
    bytes: Vec<u8>,
    len: usize,
    stride: usize,
    /// The highest id that fits.
    mask: u32,
}

impl Default for SetIds {
    fn default() -> Self {
        Self::with_room_for(0)
    }
}

impl SetIds {
    fn with_room_for(highest: u32) -> Self {
        let stride = (highest | 1).ilog2() / 8 + 1;
        let mask = u32::MAX >> (32 - 8 * stride);
        Self { bytes: vec![0; PADDING], len: 0, stride: stride as usize, mask }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn get(&self, choice: usize) -> SetId {
        debug_assert!(choice < self.len);
        let mut word = [0; 4];
        word.copy_from_slice(&self.bytes[choice * self.stride..][..4]);
        SetId::new((u32::from_le_bytes(word) & self.mask) as usize)
    }

    #[inline(always)]
    pub fn range(&self, choices: Range<usize>) -> impl ExactSizeIterator<Item = SetId> + Clone {
        choices.map(|choice| self.get(choice))
    }

    #[inline]
    pub fn push(&mut self, id: SetId) {
        let id = id.index() as u32;
        self.make_room(id);
        self.bytes.truncate(self.len * self.stride);
        self.bytes.extend_from_slice(&u64::from(id).to_le_bytes());
        self.len += 1;
    }

    pub fn extend_from_slice(&mut self, ids: &[SetId]) {
        self.make_room(ids.iter().fold(0, |all, id| all | id.index() as u32));
        self.bytes.truncate(self.len * self.stride);
        let words = ids.iter().map(|id| id.index() as u32);
        match self.stride {
            1 => self.bytes.extend(words.map(|id| id as u8)),
            2 => self.bytes.extend(words.flat_map(|id| (id as u16).to_le_bytes())),
            stride => words.for_each(|id| self.bytes.extend(&id.to_le_bytes()[..stride])),
        }
        self.bytes.extend([0; PADDING]);
        self.len += ids.len();
    }

    #[inline]
    fn make_room(&mut self, id: u32) {
        if id > self.mask {
            self.widen(id);
        }
    }

    #[cold]
    fn widen(&mut self, highest: u32) {
        let narrow = std::mem::replace(self, Self::with_room_for(highest));
        self.extend(narrow.range(0..narrow.len));
    }

    pub fn shrink_to_fit(&mut self) {
        self.bytes.shrink_to_fit();
    }
}

impl Extend<SetId> for SetIds {
    fn extend<I: IntoIterator<Item = SetId>>(&mut self, ids: I) {
        ids.into_iter().for_each(|id| self.push(id));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_come_back_as_they_were_added_while_the_list_widens() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut packed, mut plain) = (SetIds::default(), Vec::new());
        for bits in 0..=32 {
            let mut ids: Vec<_> = (0..9).map(|_| SetId::new(random.usize(..1 << bits))).collect();
            ids.push(SetId::new((1 << bits) - 1));
            packed.extend_from_slice(&ids[..5]);
            packed.extend(ids[5..].iter().copied());
            plain.extend(ids);
            assert!(packed.range(0..packed.len()).eq(plain.iter().copied()));
            assert_eq!(packed.stride, usize::div_ceil(bits, 8).max(1));
        }
    }
}
