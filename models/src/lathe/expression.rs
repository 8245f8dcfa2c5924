//! A surface typed as a formula. exmex parses it, once it is respelled to follow the usual conventions.

use exmex::{BinOp, Express, FlatEx, FloatOpsFactory, MakeOperators, MatchLiteral, Operator};

use super::Refusal;

const MOST_CHARACTERS: usize = 2000;
const MOST_BRACKETS: usize = 32;
const VARIABLES: [&str; 4] = ["x", "y", "r", "theta"];
const OF_TWO: [&str; 5] = ["min", "max", "atan2", "mod", "pow"];

#[derive(Debug, Clone)]
struct Operators;

impl MakeOperators<f64> for Operators {
    fn make<'a>() -> Vec<Operator<'a, f64>> {
        let binary = |apply, prio| BinOp::<f64> { apply, prio, is_commutative: false };
        let mut operators = vec![
            Operator::make_bin("min", binary(|a, b| if a < b || a.is_nan() { a } else { b }, 0)),
            Operator::make_bin("max", binary(|a, b| if a > b || a.is_nan() { a } else { b }, 0)),
            Operator::make_bin("atan2", binary(f64::atan2, 0)),
            Operator::make_bin("mod", binary(f64::rem_euclid, 0)),
            Operator::make_bin("pow", binary(f64::powf, 0)),
            Operator::make_bin_unary("+", binary(|a, b| a + b, 1), |a| a),
            Operator::make_bin_unary("-", binary(|a, b| a - b, 2), |a| -a),
            Operator::make_bin("*", binary(|a, b| a * b, 3)),
            Operator::make_bin("/", binary(|a, b| a / b, 4)),
            // exmex reads -x^2 as (-x)^2, so a sign becomes this product, which yields to a power.
            Operator::make_bin("~", binary(|a, b| a * b, 5)),
            Operator::make_bin("^", binary(|a, b| if b == 2.0 { a * a } else { a.powf(b) }, 6)),
            Operator::make_constant("pi", std::f64::consts::PI),
        ];
        operators.extend(FloatOpsFactory::make().into_iter().filter(|operator| !operator.has_bin()));
        operators
    }
}

/// Decimals, with or without an exponent.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Number;

impl MatchLiteral for Number {
    fn is_literal(text: &str) -> Option<&str> {
        let length = |text: &str| text.bytes().take_while(|byte| matches!(byte, b'0'..=b'9' | b'.')).count();
        let mantissa = length(text);
        let exponent = ["e-", "e+", "e"].into_iter().find_map(|mark| {
            let digits = length(text[mantissa..].strip_prefix(mark)?);
            (digits > 0).then_some(mark.len() + digits)
        });
        (mantissa > 0).then(|| &text[..mantissa + exponent.unwrap_or(0)])
    }
}

/// z from x, y, r and theta.
#[derive(Debug, Clone)]
pub struct Expression {
    parsed: FlatEx<f64, Operators, Number>,
    /// For each variable of `parsed`, its place in `VARIABLES`.
    slots: Vec<usize>,
}

impl Expression {
    pub fn parse(text: &str) -> Result<Self, Refusal> {
        if text.chars().count() > MOST_CHARACTERS {
            let cause = format!("the formula is longer than {MOST_CHARACTERS} characters");
            return Err(Refusal::new("surface", cause, "Shorten it, or give a height map"));
        }
        let text = text.to_lowercase().replace("**", "^").replace('π', "pi").replace('−', "-");
        let parsed = FlatEx::<f64, Operators, Number>::parse(&respell(&text)?)
            .map_err(|_| unreadable("the formula is incomplete, or has a malformed number"))?;
        let slot = |name: &String| {
            (VARIABLES.iter().position(|known| known == name))
                .ok_or_else(|| unreadable(format!("`{name}` is not x, y, r, theta or pi")))
        };
        let slots = parsed.var_names().iter().map(slot).collect::<Result<_, _>>()?;
        Ok(Self { parsed, slots })
    }

    pub fn z_um(&self, x_um: f64, y_um: f64) -> f64 {
        let mut values = [0.0; VARIABLES.len()];
        for (value, slot) in values.iter_mut().zip(&self.slots) {
            *value = match slot {
                0 => x_um,
                1 => y_um,
                2 => (x_um * x_um + y_um * y_um).sqrt(),
                _ => y_um.atan2(x_um),
            };
        }
        self.parsed.eval(&values[..self.slots.len()]).unwrap_or(f64::NAN)
    }
}

fn unreadable(cause: impl Into<String>) -> Refusal {
    Refusal::new("surface", cause, "Write z in µm like 0.5*cos(2*pi*r/125) + (x/100)^2")
}

fn first_token(text: &str) -> &str {
    let name = text.bytes().take_while(u8::is_ascii_alphanumeric).count();
    let character = text.chars().next().map_or(0, char::len_utf8);
    Number::is_literal(text).unwrap_or(&text[..name.max(character)])
}

/// One level of brackets.
#[derive(Default)]
struct Level<'a> {
    /// A function of two values, which exmex wants in the place of their comma.
    awaiting_comma: Option<&'a str>,
    in_exponent: bool,
}

/// Also refuses what exmex would read in a surprising way.
fn respell(text: &str) -> Result<String, Refusal> {
    let operators = Operators::make();
    let is_function = |name: &str| operators.iter().any(|known| known.repr() == name && known.has_unary());
    let (mut rest, mut spelled) = (text.trim(), String::new());
    let (mut level, mut outer) = (Level::default(), Vec::new());
    let (mut after_value, mut called) = (false, None);
    while !rest.is_empty() {
        let token = first_token(rest);
        rest = rest[token.len()..].trim_start();
        let is_word = token.starts_with(|first: char| first.is_ascii_alphanumeric() || first == '.');
        let misplaced = || unreadable(format!("`{token}` is out of place, or an operator is missing"));
        let spelling = match (token, after_value) {
            ("(", false) if outer.len() == MOST_BRACKETS => {
                return Err(unreadable(format!("brackets are nested more than {MOST_BRACKETS} deep")));
            }
            ("(", false) => {
                let inner = Level { awaiting_comma: called.take(), in_exponent: false };
                outer.push(std::mem::replace(&mut level, inner));
                token
            }
            (")", true) if level.awaiting_comma.is_none() => {
                level = outer.pop().ok_or_else(misplaced)?;
                token
            }
            (",", true) => {
                level.in_exponent = false;
                level.awaiting_comma.take().ok_or_else(misplaced)?
            }
            ("^", true) if level.in_exponent => return Err(unreadable("a power of a power needs brackets")),
            ("^" | "*" | "/" | "+" | "-", true) => {
                level.in_exponent = token == "^";
                token
            }
            ("-", false) if level.in_exponent => token,
            ("-", false) => "(-1) ~",
            ("+", false) => "",
            (_, false) if OF_TWO.contains(&token) && rest.starts_with('(') => {
                called = Some(token);
                ""
            }
            (_, false) if is_word && !OF_TWO.contains(&token) => {
                match (is_function(token), rest.starts_with('(')) {
                    (true, false) => return Err(unreadable(format!("`{token}` needs brackets after it"))),
                    (false, true) => return Err(unreadable(format!("`{token}` is not a known function"))),
                    _ => token,
                }
            }
            _ => return Err(misplaced()),
        };
        after_value = token == ")" || (is_word && !rest.starts_with('('));
        spelled.extend([spelling, " "]);
    }
    if after_value && outer.is_empty() { Ok(spelled) } else { Err(unreadable("the formula ends too soon")) }
}
