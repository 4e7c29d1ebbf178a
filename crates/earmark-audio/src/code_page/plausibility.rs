//! Signs that text was decoded in the wrong code page.

/// The accented letters of French, German, Spanish, Portuguese, Italian, Catalan, Swedish, Danish,
/// Icelandic, Dutch and Estonian.
const ALPHABETS: &str = "àâæçéèêëîïôœùûüÿ äöüßé áéíóúñü áàâãçéêíóôõúü àèéìòù àçèéíïòóúü åäöéü \
    æøåéóòô áðéíóúýþæöø áéèëïóöü äöõüšž";

/// Whether each line could be in a language of western Europe.
pub fn looks_western(text: &str) -> bool {
    let has_one_alphabet = |line: &str| {
        let accented = || line.chars().filter(|&character| is_accented(character));
        ALPHABETS.split(' ').any(|alphabet| accented().all(|letter| alphabet.contains(letter)))
    };
    // Czech, Polish, Hungarian and Turkish letters turn into these, at places where no western
    // language has them.
    let is_misplaced = |[_, before, this, after]: [char; 4]| match this {
        'ì' | 'ù' => is_letter(after),
        'þ' => is_letter(before),
        'è' => !is_letter(before) && is_letter(after),
        'ý' => is_letter(before) && before != 'n' && !is_letter(after),
        'õ' => after != 'e',
        'ã' => is_letter(after) && !"eos".contains(after),
        'ñ' => !"aeiouáéíóú".contains(after),
        'œ' => !"diu".contains(after),
        _ => false,
    };
    let lower = text.to_lowercase();
    !has_oddity(text) && lower.lines().all(has_one_alphabet) && !any_place(&lower, is_misplaced)
}

/// Whether the text has something that no text in Latin letters has, such as a symbol in a word.
pub fn has_oddity(text: &str) -> bool {
    any_place(text, |[earlier, before, this, after]| match this {
        _ if this.is_ascii() => false,
        _ if is_letter(this) => {
            let is_among_capitals = before.is_uppercase() && after.is_uppercase();
            this.is_uppercase() && before.is_lowercase()
                || this.is_lowercase() && is_among_capitals && this != 'ß'
                || [earlier, before, after].into_iter().all(is_accented)
                || !is_latin(this) && (before.is_ascii_alphabetic() || after.is_ascii_alphabetic())
        }
        '’' | '´' | '–' | '—' | '…' | '·' | '\u{a0}' | '\u{ad}' => {
            !before.is_ascii() && !after.is_ascii()
        }
        '¿' | '¡' | '„' | '‚' | '£' | '€' | '©' | '§' | 'µ' => is_letter(before),
        '”' | '®' | '™' | '°' | 'º' | 'ª' | '²' | '½' => {
            is_letter(after) || !before.is_ascii()
        }
        '“' | '‘' | '«' | '»' => is_letter(before) && is_letter(after),
        _ => this.is_control() || is_letter(before) || is_letter(after) || !before.is_ascii(),
    })
}

/// Tests each character, with the two before it and the one after it.
fn any_place(text: &str, test: impl Fn([char; 4]) -> bool) -> bool {
    let characters: Vec<_> = format!("  {text} ").chars().collect();
    characters.array_windows().copied().any(test)
}

fn is_letter(character: char) -> bool {
    character.is_alphabetic() && !"ªºµˆƒ".contains(character)
}

fn is_accented(character: char) -> bool {
    is_letter(character) && !character.is_ascii()
}

fn is_latin(letter: char) -> bool {
    letter < '\u{250}'
}
