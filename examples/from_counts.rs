//! Builds a model from observed counts, gets a guarantee for the true system, and exports the model.
//!
//! Run it with `cargo run --example from_counts`.

use rprism::{Destination, Error, ExploreOptions, Format, MdpBuilder, TranslateOptions, Weight};

const START: usize = 0;
const DELIVERED: usize = 1;
const LOST: usize = 2;

/// How often each route has delivered a parcel, and how often it has lost one.
const ROUTES: [(&str, u64, u64); 2] = [("road", 950, 50), ("drone", 10, 0)];

/// The chance of delivery that holds with 99% confidence, and the learned model as DRN.
fn guarantee() -> Result<(Option<f64>, String), Error> {
    let mut builder = MdpBuilder::mdp("parcels");
    for (route, delivered, lost) in ROUTES {
        let action = builder.add_action(route);
        builder.choice(START, Some(action));
        builder.transition(DELIVERED, Weight::Count(delivered));
        builder.transition(LOST, Weight::Count(lost));
    }
    builder.label("delivered", [DELIVERED]);
    let model = builder.finish(3)?;

    let space = model.explore(&ExploreOptions::new().confidence(0.99))?;
    let outcome = space.check(&model.property("Pmaxmin=? [F delivered]")?)?;
    let mut drn = Vec::new();
    space.translate(&TranslateOptions::new(Format::Drn), Destination::Writer(&mut drn))?;
    Ok((outcome.bounds().map(|(lower, _)| lower), String::from_utf8_lossy(&drn).into_owned()))
}

fn main() -> Result<(), Error> {
    let (chance, drn) = guarantee()?;
    println!("{drn}\nThe best route delivers with probability {chance:?} or more.");
    Ok(())
}

#[test]
fn the_well_known_route_gives_the_guarantee() {
    let (chance, drn) = guarantee().unwrap();
    assert!((0.92..0.95).contains(&chance.unwrap()) && drn.contains("action drone"));
}
