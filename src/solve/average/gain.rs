//! Bounds on the gain of a part that the play does not leave.
//!
//! For any vector h, the gain lies between the least and the greatest entry of step(h) − h, because
//! the differences of h cancel along a play (Odoni, 1969). The bounds meet when h is the *bias*:
//! how much more a state earns in total than the gain accounts for. Sweeps guess it well in a part
//! that mixes fast, and policy iteration in one that is sparse. They take turns with growing budgets.
//!
//! In an end component the agent's side can reach any states and stay there. So what it secures
//! needs h only in one recurrent class of its best moves, however long the way there is.

use indexmap::IndexSet;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::Problem;
use super::part::Part;
use super::policy_iteration::{PolicyIteration, unless_stopped};
use crate::base::limits::Deadline;
use crate::base::number::{self, Rational};
use crate::mdp::{StateId, StateSet};
use crate::solve::derived::Halt;
use crate::solve::values::arithmetic::{Stop, poll};
use crate::solve::values::{Direction, Environment};

/// The share of a step that a sweep takes. Below 1, it ends the oscillation of a periodic part.
const DAMPING: f64 = 0.75;

/// The first round of sweeps. Each round is four times as long as the one before.
const FIRST_SWEEPS: u64 = 8;

/// No further round follows one that has this many sweeps, and has visited this many transitions.
const MOST_SWEEPS: u64 = 1 << 13;
const MOST_WORK: u64 = 1 << 28;

/// The work that policy iteration gets in each round: this much, and so much for each transition
/// that the round's sweeps have visited.
const LEAST_BUDGET: u64 = 2_000_000;
const BUDGET_PER_VISIT: u64 = 4;

/// The relative changes of the rewards that leave room for rounding. The second suits wide choices.
const MARGINS: [f64; 2] = [1e-13, 1e-11];

/// No sum in a step from a smaller guess overflows.
const LARGEST_BIAS: f64 = 1e300;

pub(super) struct GainSolver<'a> {
    problem: Problem<'a>,
    part: &'a Part,
    environment: Environment<'a>,
    precision: f64,
    deadline: Deadline,
    /// The guess of the sweeps.
    pub bias: Vec<f64>,
    /// The lower and the upper one. They are proven at all times.
    pub bounds: [f64; 2],
    /// The states in which the agent has secured most, each with the position of its choice.
    pub core: Vec<(StateId, usize)>,
    secured: f64,
}

impl<'a> GainSolver<'a> {
    /// `range` holds the least and the greatest reward.
    pub fn new(
        problem: Problem,
        part: &'a Part,
        range: &[Rational; 2],
        precision: f64,
        deadline: Deadline,
    ) -> Self {
        let problem = problem.on(part);
        Self {
            problem,
            part,
            environment: part.environment(problem.environment),
            precision,
            deadline,
            bias: vec![0.0; part.mdp.state_count()],
            bounds: [number::enclose(&range[0]).0, number::enclose(&range[1]).1],
            core: Vec::new(),
            secured: problem.agent.opposite().infinity(),
        }
    }

    fn are_close(&self, [lower, upper]: [f64; 2]) -> bool {
        upper - lower <= self.precision * lower.abs().min(upper.abs())
    }

    pub fn is_precise(&self) -> bool {
        self.are_close(self.bounds)
    }

    /// Narrows the bounds of an end component in which the agent's side decides the supports,
    /// until they are precise or floats can do no more.
    pub fn solve(&mut self) -> Result<(), Halt> {
        let work = self.part.mdp.transition_count() as u64;
        let (mut sweeps, mut tries_policies, mut optimal) = (FIRST_SWEEPS, true, None);
        loop {
            self.sweep(sweeps)?;
            let recurrent = self.certify_component(&self.bias.clone())?;
            if tries_policies && !self.is_precise() {
                let mut iteration = PolicyIteration::new(self.problem, self.part, self.deadline);
                iteration.meter.budget = LEAST_BUDGET + BUDGET_PER_VISIT * sweeps * work;
                let outcome = iteration.optimise_from(&self.bias, recurrent);
                tries_policies = outcome == Err(Stop::OverBudget);
                if unless_stopped(outcome)? {
                    optimal = Some(iteration.bias.clone());
                    self.prove(&mut iteration)?;
                }
            }
            // A small part that policy iteration cannot finish is better left to fractions.
            let has_had_enough =
                sweeps >= MOST_SWEEPS && (!tries_policies || sweeps * work >= MOST_WORK);
            if self.is_precise() || has_had_enough {
                self.bias = optimal.unwrap_or(std::mem::take(&mut self.bias));
                return Ok(());
            }
            sweeps *= 4;
        }
    }

    /// Relative value iteration, for at most `count` sweeps.
    pub fn sweep(&mut self, count: u64) -> Result<(), Halt> {
        let (agent, mut increments) = (self.problem.agent, vec![0.0; self.part.inside]);
        for _ in 0..count {
            self.environment.refresh(&self.bias);
            let mut range = [f64::INFINITY, f64::NEG_INFINITY];
            for (state, increment) in self.part.states().zip(&mut increments) {
                poll(self.deadline, state.index())?;
                let (image, _) = self.environment.best(state, agent, &self.bias, agent)?;
                *increment = image - self.bias[state.index()];
                range = [range[0].min(*increment), range[1].max(*increment)];
            }
            // The proof adds rounding, so the sweeps go on to half of the precision.
            if self.are_close([range[0], 2.0 * range[1] - range[0]]) {
                break;
            }
            let shifts = increments.iter().map(|increment| DAMPING * (increment - increments[0]));
            self.bias.iter_mut().zip(shifts).for_each(|(bias, shift)| *bias += shift);
        }
        Ok(())
    }

    /// Narrows the bound on this `side` by one step from `guess`, in `states`. The agent's side must
    /// be able to reach those, and each must have a choice that can stay among them.
    pub fn certify(
        &mut self,
        guess: &[f64],
        side: Direction,
        states: Option<&StateSet>,
    ) -> Result<(), Halt> {
        if !guess.iter().all(|value| value.abs() < LARGEST_BIAS) {
            return Ok(());
        }
        let Problem { mdp, rewards, agent, environment } = self.problem;
        let mut confined =
            states.map(|states| Environment::confined(mdp, rewards, environment, states));
        let (mut bound, mut core) = (side.opposite().infinity(), Vec::new());
        confined.iter_mut().for_each(|confined| confined.refresh(guess));
        self.environment.refresh(guess);
        for state in
            self.part.states().filter(|&it| states.is_none_or(|states| states.contains(it)))
        {
            poll(self.deadline, core.len())?;
            let (image, position) = match &mut confined {
                Some(confined) => confined.best(state, agent, guess, side)?,
                None => self.environment.best(state, agent, guess, side)?,
            };
            let increment = image - guess[state.index()];
            let widened = side.pick(increment.next_down(), increment.next_up());
            // A difference of 0 is exact, and a gain of 0 must stay so.
            bound = side.furthest(bound, if increment == 0.0 { 0.0 } else { widened });
            core.push((state, position));
        }
        self.tighten(side, bound);
        if side != agent && agent.is_beyond(&bound, &self.secured) {
            (self.core, self.secured) = (core, bound);
        }
        Ok(())
    }

    /// Narrows both bounds of an end component. Returns a state that recurs under the best moves.
    fn certify_component(&mut self, guess: &[f64]) -> Result<StateId, Halt> {
        let (agent, class) = (self.problem.agent, self.recurrent_class(guess)?);
        self.certify(guess, agent, None)?;
        self.certify(guess, agent.opposite(), class.as_ref())?;
        Ok(class.and_then(|class| class.iter().next()).unwrap_or_default())
    }

    /// A recurrent class of the best moves under `guess`, to which they lead from its best state.
    /// None if free support makes them too wide.
    fn recurrent_class(&mut self, guess: &[f64]) -> Result<Option<StateSet>, Halt> {
        const MOST_GROWTH: usize = 16;
        let (agent, mdp) = (self.problem.agent, self.problem.mdp);
        let best =
            self.part.states().min_by(|a, b| agent.order(&guess[a.index()], &guess[b.index()]));
        let (mut reached, mut edges) = (IndexSet::<_>::from_iter(best), Vec::new());
        self.environment.refresh(guess);
        for node in 0.. {
            let Some(&state) = reached.get_index(node) else { break };
            let (_, position) = self.environment.best(state, agent, guess, agent)?;
            let row = self.environment.distribution(state, position, guess)?;
            edges
                .extend(row.iter().map(|&(to, _)| (node as u32, reached.insert_full(to).0 as u32)));
            if edges.len() > MOST_GROWTH * mdp.transition_count() {
                return Ok(None);
            }
        }
        let classes = kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges));
        let members = |class: &Vec<_>| {
            StateSet::of(
                mdp.state_count(),
                class.iter().map(|node: &NodeIndex| reached[node.index()]),
            )
        };
        Ok(classes
            .first()
            .map(members)
            .filter(|class| class.iter().all(|it| it.index() < self.part.inside)))
    }

    /// The agent's best choices under the current guess.
    pub fn best_choices(&mut self) -> Result<Vec<usize>, Halt> {
        let agent = self.problem.agent;
        self.environment.refresh(&self.bias);
        let choose = |state| Ok(self.environment.best(state, agent, &self.bias, agent)?.1);
        self.part.states().map(choose).collect()
    }

    fn tighten(&mut self, side: Direction, proven: f64) {
        let bound = &mut self.bounds[side as usize];
        *bound = side.nearest(*bound, proven);
    }

    /// Proves bounds from an optimal policy.
    ///
    /// Rounding is relative to the bias, which dwarfs a tiny gain in the states that are rarely
    /// visited. So the rewards are moved by a margin in proportion to each state's bias. That moves
    /// the gain only by its mean over the visits, and leaves each state room for its own rounding.
    fn prove(&mut self, iteration: &mut PolicyIteration<f64>) -> Result<(), Halt> {
        self.certify_component(&iteration.bias)?;
        if let Some(error) = iteration.error_of_chain() {
            let slack = iteration.gain.abs() * error;
            for side in Direction::BOTH {
                self.tighten(side, iteration.gain + side.sign() * slack);
            }
        }
        let magnitudes = iteration.magnitudes.clone();
        iteration.meter.budget += 4 * iteration.meter.spent;
        for (margin, side) in itertools::iproduct!(MARGINS, Direction::BOTH) {
            if self.is_precise() {
                break;
            }
            iteration.bonuses = magnitudes.iter().map(|it| side.sign() * margin * it).collect();
            unless_stopped(iteration.optimise())?;
            self.certify_component(&iteration.bias)?;
        }
        Ok(())
    }

    /// The exact gain of an end component as in [`Self::solve`], if it is in reach.
    pub fn solve_exactly(&mut self) -> Result<Option<Rational>, Halt> {
        let Some(mut iteration) = PolicyIteration::exact(self.problem, self.part, self.deadline)
        else {
            return Ok(None);
        };
        let recurrent = self.core.first().map_or(StateId::default(), |&(state, _)| state);
        if !unless_stopped(iteration.optimise_from(&self.bias, recurrent))? {
            return Ok(None);
        }
        self.core = self.part.states().zip(iteration.choices()).collect();
        Ok(Some(iteration.gain))
    }
}
