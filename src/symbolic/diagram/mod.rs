//! Binary decision diagrams, on top of `oxidd`.
//!
//! A *slot* is one bit of a state. It has two levels: its current value, and below that its next.
//!
//! No operation returns an error. Once a limit is reached they all return the empty set, and
//! [`Manager::check`] says why. So every loop must call it, and so must whoever uses a result.

mod closure;
mod count;
mod image;
mod inevitable;
mod kernel;
mod remainder;
mod table;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::{BitAnd, BitOr, BitXor, Not, Sub};
use std::sync::{Arc, Mutex};

use itertools::Itertools;
use oxidd::bdd::{BDDFunction, BDDManagerRef};
use oxidd::{BooleanFunction, BooleanFunctionQuant, Function, Manager as _, ManagerRef};

pub(super) use closure::Closure;
pub(super) use count::Assignment;
pub(super) use image::{Direction, Frame, Step};
pub(super) use table::{Table, Threshold};

use self::kernel::{Kernel, LEAF_BITS, Memory, Node, Owned};
use super::Halt;
use crate::base::limits::Deadline;
use crate::base::sync::lock;

/// What a slot holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// A bit of an automaton's state.
    Memory,
    /// A bit of the number that tells apart the enabled commands of a module.
    Choice,
    /// A bit of a variable.
    State,
}

/// Holds the nodes of all diagrams over one list of slots.
#[derive(Clone)]
pub(super) struct Manager(Arc<Shared>);

struct Shared {
    store: BDDManagerRef,
    roles: Vec<Role>,
    none: BDDFunction,
    all: BDDFunction,
    memory: Mutex<Memory>,
}

/// A set of states, choices or transitions.
#[derive(Clone)]
pub(crate) struct Bdd {
    function: BDDFunction,
    manager: Manager,
}

impl Manager {
    /// Room for `nodes` is only reserved: memory is taken as they are made.
    pub fn new(roles: Vec<Role>, nodes: usize) -> Self {
        let state_bits = roles.iter().filter(|&&role| role == Role::State).count();
        // Its cache cannot grow, and a small model should not wait for a large one to be cleared.
        let store = oxidd::bdd::new_manager(nodes, 1 << (8 + state_bits / 2).min(20), 1);
        let (none, all) = store.with_manager_exclusive(|store| {
            store.add_vars(2 * roles.len() as u32 + LEAF_BITS);
            (BDDFunction::f(store), BDDFunction::t(store))
        });
        Self(Arc::new(Shared { store, roles, none, all, memory: Mutex::new(Memory::new(nodes)) }))
    }

    /// Begins a piece of work, and forgets the limit that the last one may have reached.
    pub fn begin(&self, deadline: Deadline) {
        let mut memory = lock(&self.0.memory);
        self.0.store.with_manager_exclusive(|store| memory.begin(store, deadline));
    }

    /// Fails if a result since [`Manager::begin`] may be wrong, because a limit was reached.
    pub fn check(&self) -> Result<(), Halt> {
        self.with_kernel(|kernel| kernel.halt()).map_or(Ok(()), |cause| Err(cause.into()))
    }

    pub fn roles(&self) -> &[Role] {
        &self.0.roles
    }

    pub fn none(&self) -> Bdd {
        self.wrap(self.0.none.clone())
    }

    pub fn all(&self) -> Bdd {
        self.wrap(self.0.all.clone())
    }

    pub fn constant(&self, truth: bool) -> Bdd {
        if truth { self.all() } else { self.none() }
    }

    /// Where the slot is set now.
    pub fn current(&self, slot: usize) -> Bdd {
        self.run(|kernel| kernel.cube([(2 * slot as u32, true)]))
    }

    /// Where the slot is set after a step.
    pub fn next(&self, slot: usize) -> Bdd {
        self.run(|kernel| kernel.cube([(2 * slot as u32 + 1, true)]))
    }

    /// Where the slots hold `number`, now or after a step. The first has its highest bit.
    pub fn number(&self, slots: std::ops::Range<usize>, number: u64, is_next: bool) -> Bdd {
        let level = |slot| 2 * slot as u32 + u32::from(is_next);
        let bits = slots.rev().enumerate().map(|(bit, slot)| (level(slot), number >> bit & 1 == 1));
        self.run(|kernel| kernel.cube(bits))
    }

    pub fn union(&self, sets: impl IntoIterator<Item = Bdd>) -> Bdd {
        sets.into_iter().tree_reduce(|a, b| &a | &b).unwrap_or_else(|| self.none())
    }

    pub fn intersection(&self, sets: impl IntoIterator<Item = Bdd>) -> Bdd {
        sets.into_iter().tree_reduce(|a, b| &a & &b).unwrap_or_else(|| self.all())
    }

    fn wrap(&self, function: BDDFunction) -> Bdd {
        Bdd { function, manager: self.clone() }
    }

    /// `work` must not use a [`Bdd`]'s own operations, which would wait for it.
    fn with_kernel<T>(&self, work: impl FnOnce(&mut Kernel) -> T) -> T {
        let mut memory = lock(&self.0.memory);
        let roles = &self.0.roles;
        self.0
            .store
            .with_manager_exclusive(|store| work(&mut Kernel::new(store, &mut memory, roles)))
    }

    fn run(&self, work: impl for<'id> FnOnce(&mut Kernel<'_, 'id>) -> Owned<'id>) -> Bdd {
        self.wrap(self.with_kernel(|kernel| {
            let result = if kernel.has_halted() { kernel.constant(false) } else { work(kernel) };
            BDDFunction::from_edge(kernel.store, result)
        }))
    }
}

impl Bdd {
    pub(super) fn manager(&self) -> &Manager {
        &self.manager
    }

    pub fn is_empty(&self) -> bool {
        self.function == self.manager.0.none
    }

    pub(super) fn is_all(&self) -> bool {
        self.function == self.manager.0.all
    }

    pub fn is_subset(&self, other: &Bdd) -> bool {
        (self - other).is_empty()
    }

    /// `then` within this set, and `otherwise` outside it.
    pub(super) fn select(&self, then: &Bdd, otherwise: &Bdd) -> Bdd {
        self.manager.run(|kernel| {
            let [a, b, c] = [self, then, otherwise].map(|set| set.node(kernel));
            kernel.or_halt(BDDFunction::ite_edge(kernel.store, a, b, c))
        })
    }

    /// Quantifies the levels that `cube` mentions existentially.
    pub(super) fn without(&self, cube: &Bdd) -> Bdd {
        self.manager.run(|kernel| {
            let (set, cube) = (self.node(kernel), cube.node(kernel));
            kernel.or_halt(BDDFunction::exists_edge(kernel.store, set, cube))
        })
    }

    pub(super) fn node_count(&self) -> usize {
        self.function.node_count()
    }

    fn node<'a, 'id>(&'a self, kernel: &Kernel<'_, 'id>) -> Node<'a, 'id> {
        self.function.as_edge(kernel.store)
    }
}

macro_rules! binary_operator {
    ($operator:ident, $method:ident, |$store:ident, $a:ident, $b:ident| $result:expr) => {
        impl $operator for &Bdd {
            type Output = Bdd;

            fn $method(self, other: &Bdd) -> Bdd {
                self.manager.run(|kernel| {
                    let ($store, $a, $b) = (kernel.store, self.node(kernel), other.node(kernel));
                    kernel.or_halt($result)
                })
            }
        }
    };
}

binary_operator!(BitAnd, bitand, |store, a, b| BDDFunction::and_edge(store, a, b));
binary_operator!(BitOr, bitor, |store, a, b| BDDFunction::or_edge(store, a, b));
binary_operator!(BitXor, bitxor, |store, a, b| BDDFunction::xor_edge(store, a, b));
binary_operator!(Sub, sub, |store, a, b| BDDFunction::imp_strict_edge(store, b, a));

impl Not for &Bdd {
    type Output = Bdd;

    fn not(self) -> Bdd {
        &self.manager.all() - self
    }
}

impl PartialEq for Bdd {
    fn eq(&self, other: &Self) -> bool {
        self.function == other.function
    }
}

impl Eq for Bdd {}

impl Hash for Bdd {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.function.hash(state);
    }
}

impl fmt::Debug for Bdd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Bdd({} nodes)", self.node_count())
    }
}
