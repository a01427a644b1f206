//! Sorts things that refer to each other, without recursion.

use itertools::Itertools;

use super::{ResolveError, Resolver};
use crate::lang::prism::read::syntax::Name;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Visit {
    Unseen,
    Open { depth: usize },
    Done,
}

impl<'a> Resolver<'a> {
    /// Each of `0..count` after those that it uses, and otherwise in order. Reports the cycles.
    pub(super) fn in_order_of_use(
        &mut self,
        count: usize,
        uses: impl Fn(usize) -> Vec<usize>,
        name: impl Fn(usize) -> Option<Name<'a>>,
    ) -> Vec<usize> {
        let (mut order, mut visits) = (Vec::with_capacity(count), vec![Visit::Unseen; count]);
        let mut is_on_a_cycle = vec![false; count];
        let mut roots = 0..count;
        let mut path: Vec<(usize, std::vec::IntoIter<usize>)> = Vec::new();
        loop {
            let next = match path.last_mut() {
                Some((_, used)) => used.next(),
                None => roots.next(),
            };
            match next.map(|next| (next, visits[next])) {
                Some((next, Visit::Unseen)) => {
                    visits[next] = Visit::Open { depth: path.len() };
                    path.push((next, uses(next).into_iter()));
                }
                Some((next, Visit::Open { depth })) if !is_on_a_cycle[next] && !self.is_full() => {
                    let cycle = path[depth..].iter().map(|(member, _)| *member);
                    cycle.clone().for_each(|member| is_on_a_cycle[member] = true);
                    self.report_cycle(&cycle.filter_map(&name).collect_vec());
                }
                Some(_) => {}
                None => {
                    let Some((finished, _)) = path.pop() else { return order };
                    visits[finished] = Visit::Done;
                    order.push(finished);
                }
            }
        }
    }

    fn report_cycle(&mut self, members: &[Name]) {
        const MOST_SHOWN: usize = 8;
        let Some(first) = members.first() else { return };
        let shown = members.iter().take(MOST_SHOWN).map(|member| member.text);
        let gap = (members.len() > MOST_SHOWN).then_some("…");
        let cycle = shown.chain(gap).chain([first.text]).join(" → ");
        self.report(ResolveError::Cycle { name: first.text.into(), cycle, at: first.span });
    }
}
