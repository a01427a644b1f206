//! Explores a model once, and then checks it under several balls.
//!
//! Run it with `cargo run --example sweep`.

use rprism::{Ball, CheckOptions, Error, ExploreOptions, LoadOptions, Model, Norm, RadiusOptions};

const GAMBLER: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/qcomp-models/mdp/gambler/gambler.prism");

/// The gambler's chance under each radius, and the radius at which it falls below a quarter.
fn sweep(radii: &[f64]) -> Result<(Vec<f64>, Option<f64>), Error> {
    let constants = LoadOptions::new().constant("GOAL", 6).constant("ERROR", 0);
    let model = Model::load_with(GAMBLER, &constants)?;
    let (chance, options) =
        (model.property("Pmax=? [F rich]")?, CheckOptions::new().each_state(true));
    let nominal = model.explore(&ExploreOptions::new())?;

    let mut values = Vec::new();
    for &radius in radii {
        let space =
            nominal.with_sets(&ExploreOptions::new().robust(Ball::new(Norm::L1, radius)))?;
        let (outcome, policy) = space.synthesise(&chance, &options)?;
        println!("L1 radius {radius}:");
        for rule in policy.iter().flat_map(|policy| policy.rules()) {
            let value = outcome.value_in(rule.state()).unwrap_or(f64::NAN);
            println!(
                "  with {:?}, play {:<8} and win with {value:.4}",
                rule.values(),
                rule.action()
            );
        }
        values.extend(outcome.value());
    }

    let promise = model.property("Pmax>=0.25 [F rich]")?;
    Ok((values, nominal.radius_with(&promise, &RadiusOptions::new(Norm::L1))?.value()))
}

fn main() -> Result<(), Error> {
    println!("The chance falls below 0.25 at radius {:?}.", sweep(&[0.0, 0.1, 0.2])?.1);
    Ok(())
}

#[test]
fn the_radius_lies_where_the_values_cross_the_threshold() {
    let (values, radius) = sweep(&[0.1, 0.11]).unwrap();
    assert!(values[0] > 0.25 && values[1] < 0.25 && (0.1..0.11).contains(&radius.unwrap()));
}
