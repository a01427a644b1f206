//! The constructors of formulas. Each applies the equivalences that make the automata smaller,
//! above all those that bring Boolean operators and `X` to the outside.

use fixedbitset::FixedBitSet;

use super::formula::{FALSE, Formula, Formulas, Implication, Node, TRUE, Traits};
use crate::automata::budget::Result;
use crate::automata::condition::Junction;

/// The most operands of a junction that are compared in pairs.
const COMPARED_OPERANDS: usize = 32;

impl Formulas<'_> {
    pub fn and(&mut self, parts: &[Formula]) -> Result<Formula> {
        self.join(Junction::And, parts)
    }

    pub fn or(&mut self, parts: &[Formula]) -> Result<Formula> {
        self.join(Junction::Or, parts)
    }

    pub fn join(&mut self, junction: Junction, parts: &[Formula]) -> Result<Formula> {
        let (decisive, neutral) = if junction.decisive() { (TRUE, FALSE) } else { (FALSE, TRUE) };
        let [mut present, mut delayed, mut lasting, mut operands] = [const { Vec::new() }; 4];
        for part in parts.iter().flat_map(|&part| self.parts(junction, part)) {
            self.budget.spend(4)?;
            match (junction, self.node(part)) {
                (_, Node::Letters(_)) => present.push(part),
                (_, Node::Next(inner)) => delayed.push(inner),
                (Junction::And, Node::WeakUntil(inner, FALSE))
                | (Junction::Or, Node::Until(TRUE, inner))
                    if matches!(self.peek(inner), Node::Letters(_)) =>
                {
                    lasting.push(inner);
                }
                _ => operands.push(part),
            }
        }
        if !present.is_empty() {
            operands.push(self.join_letters(junction, &present)?);
        }
        if !lasting.is_empty() {
            let letters = self.join_letters(junction, &lasting)?;
            operands.push(self.over_time(junction, letters)?);
        }
        let later = match delayed[..] {
            [] => neutral,
            [inner] => self.next(inner)?,
            _ => self.join(junction, &delayed).and_then(|inner| self.next(inner))?,
        };
        operands.extend(self.parts(junction, later));
        if operands.contains(&decisive) {
            return Ok(decisive);
        }
        operands.retain(|&operand| operand != neutral);
        operands.sort_unstable();
        operands.dedup();
        if operands.len() <= COMPARED_OPERANDS {
            self.drop_redundant(junction, &mut operands, Implication::OfWords)?;
        }
        match operands[..] {
            [] => Ok(neutral),
            [only] => Ok(only),
            _ => self.intern(Node::Junction(junction, operands.into())),
        }
    }

    /// The junction of formulas without a temporal operator.
    fn join_letters(&mut self, junction: Junction, parts: &[Formula]) -> Result<Formula> {
        let mut joined = FixedBitSet::with_capacity(self.letter_count);
        joined.set_range(.., !junction.decisive());
        for &part in parts {
            self.budget.spend(self.letter_count / 256)?;
            match (junction, self.peek(part)) {
                (Junction::And, Node::Letters(letters)) => joined.intersect_with(letters),
                (Junction::Or, Node::Letters(letters)) => joined.union_with(letters),
                _ => {}
            }
        }
        self.letters(joined)
    }

    /// The operands of `formula` if it is such a junction, or else itself.
    fn parts(&self, junction: Junction, formula: Formula) -> Vec<Formula> {
        match self.node(formula) {
            Node::Junction(own, parts) if own == junction => parts.to_vec(),
            _ => vec![formula],
        }
    }

    pub fn next(&mut self, inner: Formula) -> Result<Formula> {
        if self.traits(inner).is_limit() { Ok(inner) } else { self.intern(Node::Next(inner)) }
    }

    pub fn eventually(&mut self, goal: Formula) -> Result<Formula> {
        self.until(TRUE, goal)
    }

    pub fn always(&mut self, hold: Formula) -> Result<Formula> {
        self.weak_until(hold, FALSE)
    }

    pub fn until(&mut self, hold: Formula, goal: Formula) -> Result<Formula> {
        let hold = self.needed_before(hold, goal)?;
        if self.traits(goal).is_eventual || hold == FALSE {
            return Ok(goal);
        }
        match (self.node(hold), self.node(goal)) {
            (Node::Next(hold), Node::Next(goal)) => {
                self.until(hold, goal).and_then(|inner| self.next(inner))
            }
            (_, Node::Next(goal)) if hold == TRUE => {
                self.eventually(goal).and_then(|inner| self.next(inner))
            }
            (_, Node::Until(_, goal)) if hold == TRUE => self.eventually(goal),
            (_, Node::Until(inner, _)) if inner == hold => Ok(goal),
            _ if hold == TRUE => match self.distribute(Junction::Or, goal)? {
                Some(distributed) => Ok(distributed),
                None => self.intern(Node::Until(hold, goal)),
            },
            _ if self.or(&[hold, goal])? == TRUE => self.eventually(goal),
            _ => self.intern(Node::Until(hold, goal)),
        }
    }

    pub fn weak_until(&mut self, hold: Formula, goal: Formula) -> Result<Formula> {
        let hold = self.needed_before(hold, goal)?;
        if self.traits(hold).is_universal {
            return self.or(&[hold, goal]);
        }
        match (self.node(hold), self.node(goal)) {
            (Node::Next(hold), Node::Next(goal)) => {
                self.weak_until(hold, goal).and_then(|inner| self.next(inner))
            }
            (Node::Next(hold), _) if goal == FALSE => {
                self.always(hold).and_then(|inner| self.next(inner))
            }
            (Node::WeakUntil(hold, inner), _) if goal == FALSE => {
                self.or(&[hold, inner]).and_then(|either| self.always(either))
            }
            _ if goal == FALSE => match self.distribute(Junction::And, hold)? {
                Some(distributed) => Ok(distributed),
                None => self.intern(Node::WeakUntil(hold, goal)),
            },
            _ if self.or(&[hold, goal])? == TRUE => Ok(TRUE),
            _ => self.intern(Node::WeakUntil(hold, goal)),
        }
    }

    /// `hold` without the disjuncts that imply `goal`: `(x | y) U y` is `x U y`.
    fn needed_before(&mut self, hold: Formula, goal: Formula) -> Result<Formula> {
        let parts = self.parts(Junction::Or, hold);
        let mut needed = Vec::new();
        for &part in &parts {
            if !self.implies(part, goal, Implication::OfWords)? {
                needed.push(part);
            }
        }
        if needed.len() == parts.len() { Ok(hold) } else { self.or(&needed) }
    }

    /// `F inner` for `Or`, and `G inner` for `And`: the junction over all steps.
    fn over_time(&mut self, junction: Junction, inner: Formula) -> Result<Formula> {
        match junction {
            Junction::Or => self.eventually(inner),
            Junction::And => self.always(inner),
        }
    }

    /// Takes [`Self::over_time`] apart, if that is possible. For `F`, with universal `u` and `v`:
    /// `F (x | y) = F x | F y`, `F (u & v) = F u & F v`, and `F G (x | u) = F G x | F u`.
    fn distribute(&mut self, junction: Junction, inner: Formula) -> Result<Option<Formula>> {
        let is_monotone = |traits: Traits| match junction {
            Junction::Or => traits.is_universal,
            Junction::And => traits.is_eventual,
        };
        let traits = self.traits(inner);
        let (outer, mut parts) = match (junction, self.node(inner)) {
            _ if traits.is_bounded() => return Ok(None),
            (_, Node::Junction(own, parts)) if own == junction || is_monotone(traits) => {
                (own, parts.to_vec())
            }
            (Junction::Or, Node::WeakUntil(body, FALSE))
            | (Junction::And, Node::Until(TRUE, body)) => {
                let (mut monotone, rest): (Vec<_>, Vec<_>) = (self.parts(junction, body).iter())
                    .partition(|&&part| is_monotone(self.traits(part)));
                if monotone.is_empty() {
                    return Ok(None);
                }
                let rest = self.join(junction, &rest)?;
                monotone.push(self.over_time(junction.dual(), rest)?);
                (junction, monotone)
            }
            _ => return Ok(None),
        };
        for part in &mut parts {
            *part = self.over_time(junction, *part)?;
        }
        self.join(outer, &parts).map(Some)
    }

    /// The operator of `node`, on other operands.
    pub fn rebuild(&mut self, node: Node, operands: &[Formula]) -> Result<Formula> {
        match node {
            Node::Letters(_) => self.intern(node),
            Node::Junction(junction, _) => self.join(junction, operands),
            Node::Next(_) => self.next(operands[0]),
            Node::Until(..) => self.until(operands[0], operands[1]),
            Node::WeakUntil(..) => self.weak_until(operands[0], operands[1]),
        }
    }
}
