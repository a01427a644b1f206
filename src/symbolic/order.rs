//! The order of the variables in the diagrams.
//!
//! A module's variables stay together, as they were declared. Global variables that most modules
//! use come first. Modules and other global variables are
//! arranged by FORCE (Aloul, Markov and Sakallah, 2003): each moves to the centre of the commands
//! that touch it. No answer depends on the order.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::model::{Command, Expr, Kind, Model, VariableId};

const ROUNDS: usize = 50;
/// The author's order mostly has a reason, so another must shorten the spans to this share.
const CLEAR_GAIN: f64 = 0.8;

pub(super) fn written_by(command: &Command) -> impl Iterator<Item = VariableId> {
    command.updates.iter().flat_map(|update| &update.assignments).map(|write| write.variable)
}

/// The variables that a command reads or writes, each once.
pub(super) fn touched_by(command: &Command) -> Vec<VariableId> {
    let values = command.updates.iter().flat_map(|u| &u.assignments).map(|write| &write.value);
    let mut pending: Vec<&Expr> = values.chain(command.numbers()).chain([&command.guard]).collect();
    let (mut touched, mut seen) = (written_by(command).collect_vec(), FxHashSet::default());
    while let Some(expr) = pending.pop() {
        match expr.kind() {
            Kind::Variable(variable, _) => touched.push(*variable),
            _ if expr.is_constant() || !expr.is_first_visit(&mut seen) => {}
            kind => kind.for_each_operand(&mut |operand| pending.push(operand)),
        }
    }
    touched.into_iter().sorted_unstable().dedup().collect()
}

/// From the top down. They move in blocks: the variables of one module, or one global variable.
pub(super) fn variable_order(model: &Model) -> Vec<VariableId> {
    let variables = (0..model.variables.len()).map(VariableId::new).collect_vec();
    let owner = |variable: &VariableId| model.variables[variable.index()].owner;
    let blocks =
        variables.chunk_by(|a, b| owner(a).is_some() && owner(a) == owner(b)).collect_vec();
    let block_of = blocks.iter().enumerate().flat_map(|(at, block)| vec![at; block.len()]);
    let block_of = block_of.collect_vec();

    let touched = |command| touched_by(command).into_iter().map(|v| block_of[v.index()]);
    let uses =
        model.modules.iter().flat_map(|module| module.commands.iter().flat_map(touched).unique());
    let mut hubs = uses.counts();
    hubs.retain(|&block, &mut users| {
        owner(&blocks[block][0]).is_none() && users > 2 && 2 * users > model.modules.len()
    });
    let touched = |command| touched(command).filter(|block| !hubs.contains_key(block));
    let offers = model.offers();
    let alone = model.commands().map(|(_, command)| touched(command).collect_vec());
    let together = model.synchronisations.iter().filter(|vector| vector.participants.len() > 1);
    let together = together.map(|vector| {
        let commands = vector.participants.iter().filter_map(|party| offers.get(party)).flatten();
        commands.flat_map(|&id| touched(model.command(id))).collect_vec()
    });
    let links = alone.chain(together).map(|link| link.into_iter().sorted().dedup().collect_vec());
    let links = links.filter(|link| link.len() > 1).unique().collect_vec();
    let mut order = arrange(blocks.len(), &links);
    order.sort_by_key(|block| !hubs.contains_key(block));
    order.into_iter().flat_map(|block| blocks[block]).copied().collect()
}

/// An order of the items in which those of each link lie close together.
fn arrange(items: usize, links: &[Vec<usize>]) -> Vec<usize> {
    let mut order = (0..items).collect_vec();
    let mut position = order.clone();
    let spans = |position: &[usize]| {
        let ends = links
            .iter()
            .filter_map(|link| link.iter().map(|&i| position[i]).minmax().into_option());
        ends.map(|(first, last)| (last - first) as f64).sum::<f64>()
    };
    let (mut best, mut shortest) = (order.clone(), CLEAR_GAIN * spans(&position));
    for _ in 0..ROUNDS {
        // The sum of the weighted centres of each item's links, and of their weights.
        let mut pulls = vec![(0.0, 0.0); items];
        for link in links {
            let weight = 1.0 / link.len() as f64;
            let centre = link.iter().map(|&item| position[item] as f64).sum::<f64>() * weight;
            for &item in link {
                pulls[item] = (pulls[item].0 + centre * weight, pulls[item].1 + weight);
            }
        }
        let place = |item: usize| match pulls[item] {
            (_, 0.0) => position[item] as f64,
            (sum, weight) => sum / weight,
        };
        order.sort_by(|&a, &b| place(a).total_cmp(&place(b)));
        order.iter().enumerate().for_each(|(at, &item)| position[item] = at);
        if spans(&position) < shortest {
            (best, shortest) = (order.clone(), spans(&position));
        }
    }
    best
}
