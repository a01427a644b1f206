//! Writing the text of many states, in order and on all threads.

use std::io::{self, Write};

use rayon::prelude::*;

use crate::mdp::{Mdp, StateId};

/// A task ends once its states have this many transitions, which bounds the text that waits.
const TRANSITIONS_PER_TASK: usize = 1 << 12;
const TASKS_PER_THREAD: usize = 8;

/// Writes what `render` appends for each state.
pub(super) fn for_each_state(
    mdp: &Mdp,
    out: &mut dyn Write,
    render: impl Fn(StateId, &mut Vec<u8>) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let mut tasks = vec![(0..0, Vec::new()); TASKS_PER_THREAD * rayon::current_num_threads()];
    let mut next = 0;
    while next < mdp.state_count() {
        for (states, _) in &mut tasks {
            let (first, mut transitions) = (next, 0);
            while next < mdp.state_count() && transitions < TRANSITIONS_PER_TASK {
                transitions += mdp.successors(StateId::new(next)).len();
                next += 1;
            }
            *states = first..next;
        }
        tasks.par_iter_mut().try_for_each(|(states, text)| {
            text.clear();
            states.try_for_each(|state| render(StateId::new(state), text))
        })?;
        tasks.iter().try_for_each(|(_, text)| out.write_all(text))?;
    }
    Ok(())
}
