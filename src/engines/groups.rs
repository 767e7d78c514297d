//! Solving together what can share work, without losing the order of the results.

use std::hash::Hash;

use indexmap::IndexMap;
use mc_models::error::Result;

/// A result for each of the `items`. `solve` gets all items with one `key` at once, and never none.
pub(crate) fn in_groups<T: Copy, K: Eq + Hash, R>(
    items: &[T],
    key: impl Fn(T) -> K,
    mut solve: impl FnMut(K, &[T]) -> Result<Vec<R>>,
) -> Result<Vec<R>> {
    let mut groups: IndexMap<K, Vec<usize>> = IndexMap::new();
    for (index, &item) in items.iter().enumerate() {
        groups.entry(key(item)).or_default().push(index);
    }
    let mut results = Vec::new();
    for (key, indices) in groups {
        let members: Vec<T> = indices.iter().map(|&index| items[index]).collect();
        results.extend(indices.into_iter().zip(solve(key, &members)?));
    }
    assert_eq!(results.len(), items.len(), "each item has a result");
    results.sort_unstable_by_key(|&(index, _)| index);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}
