//! Brings a new kind of uncertainty set through the [`Oracle`] trait.
//!
//! Here no probability may grow beyond a multiple of its estimate: the set behind
//! conditional value at risk. Run it with `cargo run --example custom_set`.

use rprism::{Error, ExploreOptions, Model, Oracle, Rational, Support};

const MODEL: &str = "
mdp
module sender
  sent : bool;
  [send] !sent -> 0.25:(sent'=true) + 0.75:true;
  [rest]  sent -> true;
endmodule";

/// The distributions that lie below `ceilings`. It is a polytope, so its supports decide the game.
#[derive(Debug)]
struct Capped {
    ceilings: Vec<Rational>,
}

impl Oracle for Capped {
    fn widest(&self, allowed: &Support) -> Option<Support> {
        let room = allowed.members().fold(Rational::ZERO, |room, at| room + &self.ceilings[at]);
        // If the allowed successors can hold all the mass, each of them can have some of it.
        (room >= Rational::ONE).then(|| allowed.clone())
    }
}

/// Whether the message still gets through if each probability may grow to `percent` of itself.
fn survives(percent: u32) -> Result<Option<bool>, Error> {
    let factor = Rational::from(percent) / Rational::from(100);
    let options = ExploreOptions::new().custom_sets(move |nominal| Capped {
        ceilings: nominal.iter().map(|probability| probability * &factor).collect(),
    });
    let model = Model::parse("sender", MODEL)?;
    Ok(model.explore(&options)?.check(&model.property("P=1 [F sent]")?)?.holds())
}

fn main() -> Result<(), Error> {
    for percent in [100, 133, 134] {
        println!("up to {percent}% of each estimate: {:?}", survives(percent)?);
    }
    Ok(())
}

#[test]
fn the_success_can_vanish_once_the_failure_can_take_all_the_mass() {
    assert_eq!([133, 134].map(|percent| survives(percent).unwrap()), [Some(true), Some(false)]);
}
