//! How large a search will be, so that a hopeless one is refused before it is made.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::region::Region;

/// How many regions of each depth are followed: as many as the budget allows, within these bounds.
const LEAST_SAMPLE: usize = 128;
const MOST_SAMPLE: usize = 4096;

/// A region that the search splits.
struct Branching {
    region: Region,
    variable: usize,
    /// How often the way here took the upper half.
    upper_halves: usize,
    /// How many regions of its depth it stands for.
    weight: f64,
}

/// Estimates how many regions a search visits that halves each region at the variable which
/// `split` gives for it. `split` may narrow the region first.
///
/// It descends a level at a time, and where a level is wide lets a random sample stand for it. The
/// estimate is the same in each run. It ends early once it exceeds `enough`, and is None if it
/// would have to look at more than `budget` regions.
pub(super) fn visits(
    root: &Region,
    split: impl Fn(&mut Region) -> Option<usize>,
    enough: usize,
    mut budget: usize,
) -> Option<usize> {
    let branching = |region: &Region, upper_halves, weight| {
        let mut region = region.clone();
        split(&mut region).map(|variable| Branching { region, variable, upper_halves, weight })
    };
    let size = (budget / (2 * root.depth().max(1))).clamp(LEAST_SAMPLE, MOST_SAMPLE);
    let mut random = Rng::with_seed(0);
    let mut level = Vec::from_iter(branching(root, 0, 1.0));
    let mut total = 1.0;
    while !level.is_empty() && total <= enough as f64 {
        budget = budget.checked_sub(2 * level.len())?;
        let mut next = Vec::new();
        for Branching { mut region, variable, upper_halves, weight } in level {
            for (upper, half) in region.halves(variable).into_iter().enumerate() {
                region.set(variable, half);
                next.extend(branching(&region, upper_halves + upper, weight));
                total += weight;
            }
        }
        level = if next.len() > size { sample(next, size, &mut random) } else { next };
    }
    Some(total as usize)
}

/// About `size` regions with the weight of them all.
///
/// Most of a lopsided search lies under a few regions, which took nearly always the same half. A
/// plain sample would lose them, so each count of upper halves gets an equal share.
fn sample(level: Vec<Branching>, size: usize, random: &mut Rng) -> Vec<Branching> {
    let mut strata: BTreeMap<usize, Vec<Branching>> = BTreeMap::new();
    for branching in level {
        strata.entry(branching.upper_halves).or_default().push(branching);
    }
    let share = (size / strata.len()).max(1);
    let weight = |stratum: &[Branching]| stratum.iter().map(|b| b.weight).sum::<f64>();
    for stratum in strata.values_mut() {
        let whole = weight(stratum);
        random.shuffle(stratum);
        stratum.truncate(share);
        let scale = whole / weight(stratum);
        stratum.iter_mut().for_each(|branching| branching.weight *= scale);
    }
    strata.into_values().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The search for digits that have this sum.
    fn with_sum(sum: i64) -> impl Fn(&mut Region) -> Option<usize> + Copy {
        move |region| {
            let mut variables = 0..region.corner().len();
            let least: i64 = region.corner().iter().sum();
            let most: i64 = variables.clone().map(|v| region.range(v).1).sum();
            variables.find(|&v| region.is_open(v)).filter(|_| (least..=most).contains(&sum))
        }
    }

    fn count(region: &Region, split: impl Fn(&mut Region) -> Option<usize> + Copy) -> usize {
        let Some(variable) = split(&mut region.clone()) else { return 1 };
        let below = region.halves(variable).map(|half| {
            let mut part = region.clone();
            part.set(variable, half);
            count(&part, split)
        });
        1 + below[0] + below[1]
    }

    #[test]
    fn the_forecast_is_near_the_count() {
        let mut random = Rng::with_seed(5);
        for _ in 0..20 {
            let root = Region::new((0..10).map(|_| (0, random.i64(1..=3))).collect());
            let split = with_sum(random.i64(0..=15));
            let forecast = visits(&root, split, usize::MAX, 10_000).unwrap();
            let ratio = forecast as f64 / count(&root, split) as f64;
            assert!((0.8..1.25).contains(&ratio), "{ratio}");
        }
    }

    #[test]
    fn a_huge_search_is_seen_on_a_small_budget_even_if_it_is_lopsided() {
        let root = Region::new(vec![(0, 1); 100]);
        for sum in [5, 50, 95] {
            assert!(visits(&root, with_sum(sum), 10_000_000, 20_000) > Some(10_000_000), "{sum}");
        }
        assert_eq!(visits(&root, with_sum(50), usize::MAX, 100), None);
    }

    #[test]
    fn the_rare_regions_that_hold_most_of_a_search_stay_in_the_sample() {
        let root = Region::new(vec![(0, 1); 120]);
        let forecast = visits(&root, with_sum(2), usize::MAX, 40_000).unwrap();
        // A prefix of d digits is split if it has at most two ones, and room for the missing ones.
        let prefixes = |d: usize| usize::from(d < 119) + d + d * d.saturating_sub(1) / 2;
        assert_eq!(forecast / 100, (1 + 2 * (0..120).map(prefixes).sum::<usize>()) / 100);
    }
}
