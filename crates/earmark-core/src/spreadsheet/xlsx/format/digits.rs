//! Shows a number through the digit placeholders of a format.

use super::syntax::Token;

/// Excel shows at most this many digits, and stores 0.1 + 0.2 with 17.
const SIGNIFICANT_DIGITS: usize = 15;
/// The best denominator is found by trying each. Excel's own formats go up to three digits.
const MAX_DENOMINATOR_DIGITS: usize = 3;

/// The whole number, without an exponent.
pub fn general(number: f64) -> String {
    scientific(number).parse().unwrap_or(number).to_string()
}

fn scientific(number: f64) -> String {
    format!("{number:.*e}", SIGNIFICANT_DIGITS - 1)
}

pub fn show(tokens: &[Token], number: f64) -> String {
    // An exponent would hide the digits of a barcode.
    if tokens.contains(&Token::Exponent) {
        return general(number);
    }
    let is_fraction_bar = |pair: &[Token]| pair[0].is_digit() && pair[1] == Token::Slash;
    let shown = match tokens.windows(2).position(is_fraction_bar) {
        Some(before) => fraction(&tokens[..=before], &tokens[before + 2..], number.abs()),
        None if tokens.iter().any(Token::is_digit) => decimal(tokens, number.abs()),
        None => without_placeholders(tokens, number.abs()),
    };
    // A number that is rounded to zero has no sign.
    let has_sign = number < 0.0 && shown.contains(|digit| ('1'..='9').contains(&digit));
    if has_sign { format!("-{}", shown.trim_start()) } else { shown }
}

fn without_placeholders(tokens: &[Token], number: f64) -> String {
    let mut shown = String::new();
    for token in tokens {
        match token {
            Token::General | Token::Text => shown.push_str(&general(number)),
            other => shown.extend(other.literal()),
        }
    }
    shown
}

/// What the commas and percent signs of a format do.
#[derive(Default)]
struct Scaling {
    /// The number is multiplied by ten to this power.
    exponent: i32,
    groups_thousands: bool,
    /// The other tokens.
    tokens: Vec<Token>,
}

impl Scaling {
    fn of(tokens: &[Token]) -> Self {
        let mut scaling = Self::default();
        for (at, &token) in tokens.iter().enumerate() {
            if token == Token::Comma && scaling.tokens.last().is_some_and(Token::is_digit) {
                if tokens.get(at + 1).is_some_and(Token::is_digit) {
                    scaling.groups_thousands = true;
                } else {
                    scaling.exponent -= 3;
                }
                continue;
            }
            if token == Token::Percent {
                scaling.exponent += 2;
            }
            scaling.tokens.push(token);
        }
        scaling
    }
}

fn decimal(tokens: &[Token], number: f64) -> String {
    let Scaling { exponent, groups_thousands, tokens } = Scaling::of(tokens);
    let point = tokens.iter().position(|token| *token == Token::Point).unwrap_or(tokens.len());
    let (before, after) = tokens.split_at(point);
    let decimals = after.iter().filter(|token| token.is_digit()).count();
    let digits = rounded_digits(number, exponent + decimals as i32);
    let digits = format!("{digits:0>decimals$}");
    let (whole, part) = digits.split_at(digits.len() - decimals);
    fill_from_right(before, whole, groups_thousands) + &fill_from_left(after, part)
}

/// The digits of `number` × 10^`exponent`, with none for 0. It is rounded in decimal, as in Excel,
/// where 1.005 rounds up although its binary value is a little lower.
fn rounded_digits(number: f64, exponent: i32) -> String {
    let text = scientific(number);
    let (mantissa, own_exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let mantissa: u64 = mantissa.replace('.', "").parse().unwrap_or(0);
    let shift = own_exponent.parse().unwrap_or(0) + exponent - (SIGNIFICANT_DIGITS as i32 - 1);
    let digits = match usize::try_from(shift) {
        Ok(zeros) => format!("{mantissa}{}", "0".repeat(zeros)),
        Err(_) => match 10u64.checked_pow(shift.unsigned_abs()) {
            Some(divisor) => ((mantissa + divisor / 2) / divisor).to_string(),
            None => String::new(),
        },
    };
    digits.trim_start_matches('0').to_owned()
}

/// The first placeholder takes all the digits that are left over.
fn fill_from_right(tokens: &[Token], digits: &str, groups_thousands: bool) -> String {
    let first = tokens.iter().position(Token::is_digit);
    let mut digits = digits.chars().rev();
    let mut reversed = String::new();
    let mut count = 0;
    for (at, token) in tokens.iter().enumerate().rev() {
        let Token::Digit(placeholder) = *token else {
            reversed.extend(token.literal());
            continue;
        };
        let mut shown = Vec::from_iter(digits.next().or((placeholder == '0').then_some('0')));
        if Some(at) == first {
            shown.extend(digits.by_ref());
        }
        for digit in shown {
            if groups_thousands && count > 0 && count % 3 == 0 {
                reversed.push(',');
            }
            reversed.push(digit);
            count += 1;
        }
    }
    // A format such as `.00` has no placeholder for these.
    reversed.chars().rev().chain(digits.rev()).collect()
}

fn fill_from_left(tokens: &[Token], digits: &str) -> String {
    let mut digits = digits.trim_end_matches('0').chars();
    let show = |token: &Token| match token {
        Token::Digit(placeholder) => digits.next().or((*placeholder == '0').then_some('0')),
        other => other.literal(),
    };
    tokens.iter().filter_map(show).collect()
}

/// A format such as `# ?/?` or `?/8`, from the tokens on each side of its bar.
fn fraction(before: &[Token], after: &[Token], number: f64) -> String {
    let numerator_start = before.iter().rposition(|token| !token.is_digit()).map_or(0, |at| at + 1);
    let whole_tokens = &before[..numerator_start];
    let denominator_code: String = after.iter().map_while(denominator_character).collect();
    let suffix = without_placeholders(&after[denominator_code.len()..], number);
    let denominator = match denominator_code.parse::<u32>() {
        Ok(fixed @ 1..) => f64::from(fixed),
        _ => best_denominator(number.fract(), denominator_code.len()),
    };
    let mut numerator = (number * denominator).round();
    let mut whole = 0.0;
    if whole_tokens.iter().any(Token::is_digit) {
        whole = (numerator / denominator).floor();
        numerator -= whole * denominator;
        if numerator == 0.0 {
            let digits = format!("{whole}");
            return fill_from_right(whole_tokens, &digits, false).trim_end().to_owned() + &suffix;
        }
    }
    let whole = fill_from_right(whole_tokens, &rounded_digits(whole, 0), false);
    format!("{whole}{numerator}/{denominator}{suffix}")
}

fn denominator_character(token: &Token) -> Option<char> {
    match *token {
        Token::Digit(placeholder) => Some(placeholder),
        Token::Literal(digit) if digit.is_ascii_digit() => Some(digit),
        _ => None,
    }
}

fn best_denominator(part: f64, digits: usize) -> f64 {
    let limit = 10u32.pow(digits.min(MAX_DENOMINATOR_DIGITS) as u32);
    let error = |denominator: f64| ((part * denominator).round() / denominator - part).abs();
    (1..limit).map(f64::from).min_by(|a, b| error(*a).total_cmp(&error(*b))).unwrap_or(1.0)
}
