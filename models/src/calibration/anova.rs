//! Which factors move the depth: an analysis of variance with centred, continuous factors.

use super::factors;
use super::run::Run;
use crate::maths::fit;

/// Each with the factors that it multiplies. The constant comes before them.
const TERMS: [(&str, &[usize]); 7] = [
    ("setpoint", &[0]),
    ("amplitude", &[1]),
    ("feed", &[2]),
    ("setpoint*feed", &[0, 2]),
    ("setpoint*amplitude", &[0, 1]),
    ("amplitude*feed", &[1, 2]),
    ("setpoint*amplitude*feed", &[0, 1, 2]),
];

/// It has one degree of freedom.
#[derive(Debug, Clone, PartialEq)]
pub struct Term {
    pub name: &'static str,
    /// What the fit loses without this term alone (type III).
    pub sum_of_squares_nm2: f64,
    pub f_ratio: f64,
    /// `None` where the runs have no scatter to judge by.
    pub p_value: Option<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Anova {
    pub terms: Vec<Term>,
    /// Terms that the runs cannot tell from the others, or are too few for.
    pub left_out: Vec<&'static str>,
    pub residual_sum_of_squares_nm2: f64,
    pub residual_freedom: usize,
}

pub fn anova(runs: &[Run]) -> Anova {
    let centre = [0, 1, 2].map(|at| fit::mean(runs.iter().map(|run| factors(run.condition)[at])));
    let with = |used: &[usize]| {
        fit::linear(runs.iter().map(|run| {
            let mut row = [0.0; TERMS.len() + 1];
            row[0] = 1.0;
            for term in used {
                row[term + 1] =
                    TERMS[*term].1.iter().map(|at| factors(run.condition)[*at] - centre[*at]).product();
            }
            (row, run.depth_nm)
        }))
    };
    let every: Vec<usize> = (0..TERMS.len()).collect();
    let kept = with(&every).kept;
    let used: Vec<usize> =
        every.iter().copied().filter(|term| kept[term + 1]).take(runs.len().saturating_sub(2)).collect();
    let (left_nm2, freedom) = (with(&used).sum_of_squares(), runs.len().saturating_sub(used.len() + 1));
    let term = |term: &usize| {
        let others: Vec<usize> = used.iter().copied().filter(|other| other != term).collect();
        let sum_of_squares_nm2 = (with(&others).sum_of_squares() - left_nm2).max(0.0);
        let f_ratio = sum_of_squares_nm2 * freedom as f64 / left_nm2;
        Term { name: TERMS[*term].0, sum_of_squares_nm2, f_ratio, p_value: fit::p_value(f_ratio, freedom) }
    };
    Anova {
        terms: used.iter().map(term).collect(),
        left_out: every.iter().filter(|term| !used.contains(term)).map(|term| TERMS[*term].0).collect(),
        residual_sum_of_squares_nm2: left_nm2,
        residual_freedom: freedom,
    }
}
