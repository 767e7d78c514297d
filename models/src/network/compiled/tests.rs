use super::*;
use crate::network::random::Dice;

#[test]
fn compiled_expressions_have_the_values_and_faults_of_plain_ones() {
    for seed in 0..1500 {
        let mut dice = Dice::new(seed);
        let layout = Layout::new(dice.network.variables.iter().map(|v| v.domain.bounds()));
        let states: Vec<_> = (0..70).map(|_| dice.state()).collect();
        let mut packed = vec![0; states.len() * layout.words];
        for (state, words) in states.iter().zip(packed.chunks_mut(layout.words)) {
            layout.pack(state, words);
        }
        let plain = |expr: &Expr| -> Result<Vec<f64>, (usize, Fault)> {
            let results = states.iter().map(|state| expr.eval(state)).enumerate();
            results.map(|(id, result)| Ok(result.map_err(|fault| (id, fault))?.real())).collect()
        };
        let (number, condition) = (dice.wild(2), dice.wild_condition(1));
        // As text, NaN equals itself.
        let (found, expected) = (values(&number, &layout, &packed), plain(&number));
        assert_eq!(format!("{found:?}"), format!("{expected:?}"), "seed {seed}");
        let found = truths(&condition, &layout, &packed).map(|masks| -> Vec<_> {
            (0..states.len()).map(|id| (masks[id / LANES] >> (id % LANES) & 1) as f64).collect()
        });
        assert_eq!(format!("{found:?}"), format!("{:?}", plain(&condition)), "seed {seed}");
    }
}
