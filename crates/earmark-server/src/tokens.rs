//! The tokens that a server knows: those of its settings, and those of a file that may change.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use earmark_core::text_file;
use subtle::ConstantTimeEq;

use crate::grant::Grant;
use crate::start_error::TOKEN_BYTES;
use crate::{Settings, StartError};

const LINE_SYNTAX: &str = "write a token, a space, and then `identify` or a tag as NAME=VALUE";

struct Token {
    padded: [u8; TOKEN_BYTES],
    length: usize,
}

impl Token {
    fn new(bytes: &[u8]) -> Option<Self> {
        let mut padded = [0; TOKEN_BYTES];
        padded.get_mut(..bytes.len())?.copy_from_slice(bytes);
        Some(Self { padded, length: bytes.len() })
    }

    fn configured(text: &str) -> Result<Self, StartError> {
        let fits_a_header = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        Self::new(text.as_bytes()).filter(|_| fits_a_header).ok_or(StartError::BadToken)
    }

    fn is(&self, other: &Self) -> bool {
        (self.padded.ct_eq(&other.padded) & self.length.ct_eq(&other.length)).into()
    }
}

#[derive(Default)]
struct TokenList(Vec<(Token, Grant)>);

impl TokenList {
    fn find(&self, token: &Token) -> Option<Grant> {
        self.0.iter().find(|(own, _)| own.is(token)).map(|(_, grant)| grant.clone())
    }

    fn add(&mut self, text: &str, grant: Grant) -> Result<(), StartError> {
        let token = Token::configured(text)?;
        match self.find(&token) {
            None => self.0.push((token, grant)),
            Some(Grant::Write) if grant == Grant::Read => return Err(StartError::SameTokens),
            Some(_) => return Err(StartError::RepeatedToken),
        }
        Ok(())
    }

    fn of_settings(settings: &Settings) -> Result<Self, StartError> {
        let mut list = Self::default();
        for (text, grant) in [
            (&settings.write_token, Grant::Write),
            (&settings.read_token, Grant::Read),
            (&settings.identify_token, Grant::Identify),
        ] {
            if let Some(text) = text {
                list.add(text, grant)?;
            }
        }
        // An empty text is one bad line, or it would leave the server open.
        for line in settings.client_tokens.iter().flat_map(|text| text.trim().split('\n')) {
            match parse_line(line) {
                Some((text, grant @ Grant::Client { .. })) => list.add(text, grant)?,
                _ => return Err(StartError::BadClientToken),
            }
        }
        Ok(list)
    }
}

/// Reads `TOKEN identify` or `TOKEN NAME=VALUE`.
fn parse_line(line: &str) -> Option<(&str, Grant)> {
    let (token, rest) = line.trim().split_once(char::is_whitespace)?;
    if rest.trim() == "identify" {
        return Some((token, Grant::Identify));
    }
    let (name, value) = rest.split_once('=')?;
    let name = name.trim().to_lowercase();
    let value = value.trim().to_owned();
    (!name.is_empty() && !value.is_empty()).then_some((token, Grant::Client { name, value }))
}

/// What a version of the tokens file says.
#[derive(Default)]
struct FileTokens {
    /// Those of the lines that are right. So a mistake never keeps a revoked token in use.
    list: TokenList,
    /// The first mistake. It never quotes the file.
    mistake: Option<String>,
}

impl FileTokens {
    fn parse(path: &Path, text: &FileText, fixed: &TokenList) -> Self {
        let text = match text {
            Ok(text) => text,
            Err(cause) => return Self { mistake: Some(cause.clone()), ..Self::default() },
        };
        let lines = text.lines().map(str::trim).zip(1_usize..);
        let lines = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
        let mut uses = HashMap::<&str, usize>::new();
        for token in lines.clone().filter_map(|(line, _)| line.split_whitespace().next()) {
            *uses.entry(token).or_default() += 1;
        }
        let mut parsed = Self::default();
        for (line, number) in lines {
            match checked_line(line, &uses, fixed) {
                Ok(entry) => parsed.list.0.push(entry),
                Err(cause) => {
                    let mistake = format!("{}: line {number}: {cause}", path.display());
                    parsed.mistake.get_or_insert(mistake);
                }
            }
        }
        parsed
    }
}

fn checked_line(
    line: &str,
    uses: &HashMap<&str, usize>,
    fixed: &TokenList,
) -> Result<(Token, Grant), String> {
    let (text, grant) = parse_line(line).ok_or(LINE_SYNTAX)?;
    let token = Token::configured(text).map_err(|error| error.to_string())?;
    if uses[text] > 1 || fixed.find(&token).is_some() {
        return Err(StartError::RepeatedToken.to_string());
    }
    Ok((token, grant))
}

/// A file's text, or why it cannot be read.
type FileText = Result<String, String>;

fn read(path: &Path) -> FileText {
    text_file::read(path).map_err(|error| error.to_string())
}

struct TokenFile {
    path: PathBuf,
    versions: Mutex<FileVersions>,
}

struct FileVersions {
    last_seen: FileText,
    in_use: FileText,
    tokens: FileTokens,
}

impl TokenFile {
    fn open(path: &Path, fixed: &TokenList) -> Result<Self, StartError> {
        let text = read(path);
        let tokens = FileTokens::parse(path, &text, fixed);
        if let Some(mistake) = tokens.mistake {
            return Err(StartError::BadTokenFile(mistake));
        }
        let versions = FileVersions { last_seen: text.clone(), in_use: text, tokens };
        Ok(Self { path: path.to_owned(), versions: Mutex::new(versions) })
    }

    fn versions(&self) -> MutexGuard<'_, FileVersions> {
        self.versions.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) struct Tokens {
    fixed: TokenList,
    file: Option<TokenFile>,
}

impl Tokens {
    pub fn new(settings: &Settings) -> Result<Self, StartError> {
        let fixed = TokenList::of_settings(settings)?;
        let file = settings.token_file.as_deref().map(|path| TokenFile::open(path, &fixed));
        Ok(Self { file: file.transpose()?, fixed })
    }

    /// A file counts even while it is empty, so that revoking the last token opens nothing.
    pub fn are_required(&self) -> bool {
        !self.fixed.0.is_empty() || self.has_file()
    }

    pub fn has_file(&self) -> bool {
        self.file.is_some()
    }

    pub fn grant_of(&self, token: &[u8]) -> Option<Grant> {
        let token = Token::new(token)?;
        self.fixed.find(&token).or_else(|| self.file.as_ref()?.versions().tokens.list.find(&token))
    }

    /// Why some or all of the file's tokens are not in use.
    pub fn file_error(&self) -> Option<String> {
        self.file.as_ref()?.versions().tokens.mistake.clone()
    }

    /// Reads the file, and uses it if it is the same as at the previous call. A line that is only
    /// half saved could name another client.
    pub fn reload(&self) {
        let Some(file) = &self.file else { return };
        let text = read(&file.path);
        let mut versions = file.versions();
        if text != versions.last_seen {
            versions.last_seen = text;
        } else if text != versions.in_use {
            versions.tokens = FileTokens::parse(&file.path, &text, &self.fixed);
            versions.in_use = text;
            let tokens = versions.tokens.list.0.len();
            match &versions.tokens.mistake {
                Some(mistake) => tracing::error!(tokens, "{mistake}; those tokens are refused"),
                None => tracing::info!(tokens, "the tokens file was read again"),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn client(value: &str) -> Option<Grant> {
        Some(Grant::Client { name: "advertiser".into(), value: value.into() })
    }

    fn tokens_with_file(path: &Path, text: &str) -> Result<Tokens, StartError> {
        fs::write(path, text).unwrap();
        let write_token = Some("write".into());
        Tokens::new(&Settings { write_token, token_file: Some(path.into()), ..Settings::default() })
    }

    #[test]
    fn a_mistake_names_its_line_and_quotes_no_token() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for (text, cause) in [
            ("# note\n\nsecret", "line 3: write a token"),
            ("secret read", "line 1: write a token"),
            ("secret advertiser=", "line 1: write a token"),
            ("secret =Acme", "line 1: write a token"),
            ("secreté identify", "line 1: a token must be"),
            ("a identify\nsecret a=b\nsecret identify", "line 2: a token is given twice"),
            ("write a=b", "line 1: a token is given twice"),
        ] {
            let error = tokens_with_file(file.path(), text).err().unwrap().to_string();
            assert!(error.contains(cause) && !error.contains("secret"), "{error}");
        }
    }

    #[test]
    fn a_half_saved_file_is_not_used() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let tokens = tokens_with_file(file.path(), "a\tAdvertiser = Corner Shop \r\n").unwrap();
        fs::write(file.path(), "a advertiser=Corner").unwrap();
        tokens.reload();
        assert_eq!(tokens.grant_of(b"a"), client("Corner Shop"));
        tokens.reload();
        assert_eq!(tokens.grant_of(b"a"), client("Corner"));
    }

    #[test]
    fn a_mistake_or_a_missing_file_keeps_no_revoked_token() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let tokens = tokens_with_file(file.path(), "a advertiser=A\nb advertiser=B").unwrap();
        fs::write(file.path(), "mistake\nb advertiser=B").unwrap();
        tokens.reload();
        tokens.reload();
        assert_eq!(tokens.grant_of(b"a"), None);
        assert_eq!(tokens.grant_of(b"b"), client("B"));
        assert!(tokens.file_error().unwrap().contains("line 1"));

        file.close().unwrap();
        tokens.reload();
        tokens.reload();
        assert_eq!(tokens.grant_of(b"b"), None);
        assert_eq!(tokens.grant_of(b"write"), Some(Grant::Write));
    }
}
