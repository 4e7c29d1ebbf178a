use super::*;

const SECOND: f64 = 1.0 / 86_400.0;
const LAST_DAY_OF_1999: f64 = 36_525.0;

#[track_caller]
fn assert_shown(cases: &[(&str, f64, &str)]) {
    for &(code, number, text) in cases {
        let shown = CellFormat::from_code(code).show_number(number, DateSystem::From1900);
        assert_eq!(shown.trim(), text, "{number} as {code}");
    }
}

#[test]
fn a_code_keeps_the_zeros_letters_and_dashes_of_its_format() {
    let phone = r"[<=9999999]###\-####;\(###\)\ ###\-####";
    assert_shown(&[
        ("0000000000000", 602_537_351_169.0, "0602537351169"),
        (r#""ADV-"0000"#, 12.0, "ADV-0012"),
        (r#""ADV-"0000"#, 123_456.0, "ADV-123456"),
        (r"00000\-000", 1_234_567.0, "01234-567"),
        (r"00\/00\.0", 1234.0, "01/23.4"),
        (r#"0 "days; more""#, 3.0, "3 days; more"),
        (r#"General" bpm""#, 120.5, "120.5 bpm"),
        (phone, 5_551_234.0, "555-1234"),
        (phone, 2_025_550_123.0, "(202) 555-0123"),
    ]);
}

#[test]
fn an_amount_is_rounded_scaled_and_signed() {
    let accounts = r#"_(* #,##0_);_(* \(#,##0\);_(* "-"??_);_(@_)"#;
    assert_shown(&[
        ("0.00", 1.005, "1.01"),
        ("0.00", 9.999, "10.00"),
        ("0.00", -0.001, "0.00"),
        ("0.0#", -2.5, "-2.5"),
        (".00", 12.0, "12.00"),
        ("#,##0.00\\ [$€-407]", 1_234_567.5, "1,234,567.50 €"),
        (r#"0.0,,"M""#, 1_250_000.0, "1.3M"),
        ("0.0%", 0.125, "12.5%"),
        ("0;[Red]0 \"owed\"", -3.0, "3 owed"),
        (accounts, -1234.0, "(1,234)"),
        (accounts, 0.0, "-"),
        ("# ?/?", 0.75, "3/4"),
        ("# ?/?", 33.0 + 1.0 / 3.0, "33 1/3"),
        ("# ?/?", 45.0, "45"),
        ("?/8", 0.75, "6/8"),
    ]);
}

#[test]
fn no_digit_is_hidden_behind_an_exponent() {
    assert_shown(&[
        ("General", 0.1 + 0.2, "0.3"),
        ("General", 5_099_902_987_620.0, "5099902987620"),
        ("0.00E+00", 5_099_902_987_620.0, "5099902987620"),
        ("@", 1999.0, "1999"),
        ("yyyy-mm-dd", 1e12, "1000000000000"),
    ]);
}

#[test]
fn a_whole_date_is_in_iso_8601_and_a_part_of_one_is_as_shown() {
    assert_shown(&[
        (r"[$-407]dd\.mm\.yyyy;@", LAST_DAY_OF_1999, "1999-12-31"),
        ("m/d/yy h:mm", LAST_DAY_OF_1999 + 0.75, "1999-12-31T18:00:00"),
        ("yyyy", LAST_DAY_OF_1999, "1999"),
        ("yyyy-mm", LAST_DAY_OF_1999, "1999-12"),
        ("[$-809]mmmm yyyy", LAST_DAY_OF_1999, "December 1999"),
        ("[$-407]mmmm", LAST_DAY_OF_1999, "1999-12-31"),
        ("dddd", LAST_DAY_OF_1999, "Friday"),
        ("[h]:mm:ss", 1.0 + 225.0 * SECOND, "24:03:45"),
        ("mm:ss.0", 225.46 * SECOND, "03:45.5"),
        ("h:mm AM/PM", 0.5, "12:00 PM"),
    ]);
    assert_eq!(CellFormat::built_in(14).show_number(35_063.0, DateSystem::From1904), "1999-12-31");
}

#[test]
fn text_goes_through_the_section_for_text() {
    let show = |code, text| CellFormat::from_code(code).show_text(text);
    assert_eq!(show(r#""ADV-"@"#, "7b"), "ADV-7b");
    assert_eq!(show(r#"0;0;0;@" (new)""#, "7b"), "7b (new)");
    assert_eq!(show(r#""ADV-"0000"#, "7b"), "7b");
    assert_eq!(show(r#""ADV-"@"#, ""), "");
}

#[test]
fn any_format_shows_any_number_in_bounded_space() {
    let pieces = r#"0 # ? . , % E+ / " \ ; [h] [ ] m s y d @ é [>1] 0000000000 _ * [$ 9 General"#;
    let pieces: Vec<_> = pieces.split(' ').collect();
    let numbers = [0.0, -1.5, 46_082.3, 1e-300, f64::MAX, f64::NAN];
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let code: String =
            (0..rng.usize(1..10)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        let number = numbers[rng.usize(..numbers.len())];
        let shown = CellFormat::from_code(&code).show_number(number, DateSystem::From1900);
        assert!(shown.len() < 3000, "{number} as {code}");
    }
}
