//! Text in single strokes, so that each line of a letter is one trench.

use super::Point;

/// On the glyphs' grid: the baseline, a capital's height, and the steps from letter to letter and from line to line.
const BASELINE: f64 = 2.0;
const CAPITAL: f64 = 6.0;
const ADVANCE: f64 = 6.0;
const LEADING: f64 = 10.0;

/// Each word is a stroke, and each pair of digits is the x and y of one of its points.
#[rustfmt::skip]
const GLYPHS: &[(char, &str)] = &[
    (' ', ""),
    ('A', "022842 1434"), ('B', "020838474635 053544433202"), ('C', "4738180703123243"),
    ('D', "02083847433202"), ('E', "48080242 0535"), ('F', "480802 0535"), ('G', "47381807031232434525"),
    ('H', "0208 0545 4842"), ('I', "1838 2822 1232"), ('J', "4843321203"), ('K', "0208 480542"),
    ('L', "080242"), ('M', "0208254842"), ('N', "02084248"), ('O', "120307183847433212"),
    ('P', "02083847463505"), ('Q', "120307183847433212 2442"), ('R', "02083847463505 2542"),
    ('S', "473818070615354443321203"), ('T', "0848 2822"), ('U', "080312324348"), ('V', "082248"),
    ('W', "0812253248"), ('X', "0248 0842"), ('Y', "082548 2522"), ('Z', "08480242"),
    ('a', "16364542 441403123243"), ('b', "08023243453606"), ('c', "461605031242"), ('d', "48421203051646"),
    ('e', "044445361605031242"), ('f', "48281712 0636"), ('g', "103041461605031242"),
    ('h', "0802 06364542"), ('i', "2622 2827"), ('j', "36312010 3837"), ('k', "0802 360432"),
    ('l', "18282332"), ('m', "0206364542 2622"), ('n', "0206364542"), ('o', "120305163645433212"),
    ('p', "00063645433202"), ('q', "40461605031242"), ('r', "0602 042646"), ('s', "4616051434433202"),
    ('t', "18132232 0636"), ('u', "0603124246"), ('v', "062246"), ('w', "0612243246"), ('x', "0246 0642"),
    ('y', "0622 4610"), ('z', "06460242"), ('0', "120307183847433212 1337"), ('1', "172822 1232"),
    ('2', "0718384746030242"), ('3', "07183847463525 354443321203"), ('4', "32380444"),
    ('5', "480805354443321203"), ('6', "38180703123243443505"), ('7', "084812"),
    ('8', "15060718384746351504031232434435"), ('9', "12324347381807061545"), ('.', "2223"), (',', "2311"),
    (':', "2223 2526"), (';', "2311 2526"), ('-', "1535"), ('+', "0545 2327"), ('=', "0444 0646"),
    ('_', "0141"), ('/', "0248"), ('\\', "0842"), ('(', "38272332"), (')', "18272312"), ('[', "38282232"),
    (']', "18282212"), ('!', "2824 2322"), ('?', "07183847462524 2322"), ('\'', "2826"), ('"', "1816 3836"),
    ('#', "1218 3238 0444 0646"), ('%', "0248 0708181707 3233434232"), ('*', "2327 0446 0644"),
    ('<', "470543"), ('>', "074503"), ('&', "4216172837360403122244"), ('@', "442426464447381807031242"),
    ('×', "1337 1733"), ('°', "1718282717"), ('µ', "0006 0312324346"), ('Å', "022742 1434 1828"),
    ('^', "162836"), ('|', "2128"), ('~', "05163445"),
];

/// Each letter's strokes, with the last line's baseline starting at the origin. The error is a letter that it lacks.
pub fn lettering(lines: &[String], height_um: f64) -> Result<Vec<Vec<Vec<Point>>>, char> {
    let letter = |line: usize, column: usize, letter: char| {
        // The Greek letter and the sign for micro look alike.
        let letter = if letter == 'μ' { 'µ' } else { letter };
        let (_, strokes) = GLYPHS.iter().find(|glyph| glyph.0 == letter).ok_or(letter)?;
        let point = |digits: &[u8; 2]| {
            let [x, y] = digits.map(|digit| f64::from(digit - b'0'));
            let (x, y) =
                (x + ADVANCE * column as f64, y - BASELINE + LEADING * (lines.len() - 1 - line) as f64);
            Point::new(x * height_um / CAPITAL, y * height_um / CAPITAL)
        };
        Ok(strokes
            .split_whitespace()
            .map(|stroke| stroke.as_bytes().as_chunks().0.iter().map(point).collect())
            .collect())
    };
    let letters = lines
        .iter()
        .enumerate()
        .flat_map(|(line, text)| text.chars().enumerate().map(move |(column, each)| (line, column, each)));
    letters.map(|(line, column, each)| letter(line, column, each)).collect()
}
