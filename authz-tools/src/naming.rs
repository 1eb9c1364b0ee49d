//! The names that resources and people go by, and how typed words are matched with them.

use acl_sync::{Resource, Selection, Server};
use icu_normalizer::DecomposingNormalizerBorrowed;
use pass::User;
use pass::vocabulary as pass_terms;
use webac::ResourcePath;
use webac::rdf::{Iri, Node, Term};

/// How many characters of a title are shown.
const MAX_SHOWN: usize = 200;

/// How many words of what is typed count.
const MAX_WORDS: usize = 12;

/// How many of [`PROPERTIES`] give titles.
const TITLES: usize = 17;

/// Titles, the best first, and then what else a User is known by.
pub(crate) static PROPERTIES: [Iri; 26] = [
    Iri::constant("http://purl.org/dc/terms/title"),
    Iri::constant("http://purl.org/dc/elements/1.1/title"),
    Iri::constant("http://oapass.org/ns/pass#title"),
    pass_terms::DISPLAY_NAME,
    Iri::constant("http://schema.org/name"),
    Iri::constant("https://schema.org/name"),
    Iri::constant("http://www.w3.org/2000/01/rdf-schema#label"),
    Iri::constant("http://www.w3.org/2004/02/skos/core#prefLabel"),
    Iri::constant("http://xmlns.com/foaf/0.1/name"),
    Iri::constant("http://www.w3.org/2006/vcard/ns#fn"),
    Iri::constant("http://oapass.org/ns/pass#name"),
    Iri::constant("http://www.ebu.ch/metadata/ontologies/ebucore/ebucore#filename"),
    Iri::constant("http://www.loc.gov/premis/rdf/v1#hasOriginalName"),
    Iri::constant("info:fedora/fedora-system:def/model#downloadFilename"),
    Iri::constant("http://purl.org/dc/terms/alternative"),
    Iri::constant("http://schema.org/alternateName"),
    Iri::constant("http://www.w3.org/2004/02/skos/core#altLabel"),
    pass_terms::USERNAME,
    pass_terms::FIRST_NAME,
    pass_terms::MIDDLE_NAME,
    pass_terms::LAST_NAME,
    pass_terms::EMAIL,
    pass_terms::ORCID_ID,
    pass_terms::LOCATOR_IDS,
    pass_terms::AFFILIATION,
    pass_terms::ROLES,
];

/// All titles of a node, the best first. Of one property's, those in another language than English come last.
pub(crate) fn titles(node: Node<'_>) -> impl Iterator<Item = &str> {
    let is_foreign = |term: &&Term| matches!(term, Term::Tagged(_, language) if !language.starts_with("en"));
    let of = move |property| {
        node.values(property).filter(move |it| !is_foreign(it)).chain(node.values(property).filter(is_foreign))
    };
    PROPERTIES[..TITLES].iter().flat_map(of).filter_map(Term::as_text).filter(|title| !title.trim().is_empty())
}

/// The one to show.
pub(crate) fn title(resource: &impl Resource) -> Option<String> {
    let of_a_user = || {
        let user = User::read(resource)?;
        full_name(&user).or(user.username).or(user.email)
    };
    titles(resource.graph().about(resource.iri())).next().map(str::to_owned).or_else(of_a_user).map(|it| shortened(&it))
}

pub(crate) fn shortened(title: &str) -> String {
    let title = title.trim();
    title.char_indices().nth(MAX_SHOWN).map_or(title.to_owned(), |(end, _)| format!("{}…", &title[..end]))
}

pub(crate) fn full_name(user: &User) -> Option<String> {
    let parts = Vec::from_iter([&user.first_name, &user.last_name].into_iter().flatten().map(String::as_str));
    (!parts.is_empty()).then(|| parts.join(" "))
}

/// What to call a resource in a sentence. One that cannot be read is called by its path.
pub(crate) async fn label(server: &impl Server, path: &ResourcePath) -> String {
    let found = server.look_up(path, &Selection::default().with(&PROPERTIES)).await.ok().flatten();
    found.as_ref().and_then(title).unwrap_or_else(|| path.to_string())
}

/// In lower case, without accents, and with single spaces.
pub(crate) fn folded(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for word in text.split_whitespace() {
        plain.extend((!plain.is_empty()).then_some(' '));
        if word.is_ascii() {
            plain.extend(word.chars().map(|letter| letter.to_ascii_lowercase()));
            continue;
        }
        let letters = DecomposingNormalizerBorrowed::new_nfkd().normalize_iter(word.chars());
        for letter in letters.flat_map(char::to_lowercase) {
            match letter {
                // The accents of Latin, Greek and Cyrillic, the points of Hebrew and Arabic, and the soft hyphen.
                '\u{300}'..='\u{36f}' | '\u{591}'..='\u{5bd}' | '\u{64b}'..='\u{65f}' | '\u{ad}' => {}
                // Unicode does not take these apart.
                'ß' => plain.push_str("ss"),
                'æ' => plain.push_str("ae"),
                'œ' => plain.push_str("oe"),
                'þ' => plain.push_str("th"),
                'ø' => plain.push('o'),
                'ł' => plain.push('l'),
                'đ' | 'ð' => plain.push('d'),
                'ħ' => plain.push('h'),
                'ı' => plain.push('i'),
                'ς' => plain.push('σ'),
                '’' => plain.push('\''),
                other => plain.push(other),
            }
        }
    }
    plain
}

/// The [folded] words of a text, with a space after each. Where a script has no spaces, each character is a word.
pub(crate) fn words(text: &str) -> String {
    let mut words = String::with_capacity(text.len() + 1);
    let end_a_word = |words: &mut String| words.extend((!words.is_empty() && !words.ends_with(' ')).then_some(' '));
    for letter in folded(text).chars() {
        let stands_alone =
            matches!(letter, '\u{e00}'..='\u{eff}' | '\u{3040}'..='\u{9fff}' | '\u{20000}'..='\u{3ffff}');
        if stands_alone || !letter.is_alphanumeric() {
            end_a_word(&mut words);
        }
        words.extend(letter.is_alphanumeric().then_some(letter));
        if stands_alone {
            end_a_word(&mut words);
        }
    }
    end_a_word(&mut words);
    words
}

/// What was typed into a search.
pub(crate) struct Query(Vec<Word>);

pub(crate) struct Word {
    pub(crate) text: String,
    /// Whether it also matches the words that start with it. A short one or a number would match too many.
    pub(crate) is_a_start: bool,
}

impl Query {
    pub(crate) fn new(typed: &str) -> Self {
        let word = |text: &str| Word {
            text: text.to_owned(),
            is_a_start: text.chars().count() >= 3 && text.chars().take(3).all(char::is_alphabetic),
        };
        Self(words(typed).split_whitespace().take(MAX_WORDS).map(word).collect())
    }

    pub(crate) fn words(&self) -> &[Word] {
        &self.0
    }

    /// Whether it has words, and each is among these [`words`].
    pub(crate) fn matches(&self, words: &str) -> bool {
        let is_found = |word: &Word| {
            words.split(' ').any(|it| if word.is_a_start { it.starts_with(&word.text) } else { it == word.text })
        };
        !self.0.is_empty() && self.0.iter().all(is_found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_match_whatever_their_accents_case_and_script() {
        for (typed, name) in [
            ("Jose Nunez", "José Núñez"),
            ("NÚÑEZ", "Jose\u{301} Nunez"),
            ("strasse lodz", "Łódź, Straße"),
            ("ΟΔΥΣΣΕΥΣ", "Οδυσσεύς"),
            ("final pdf", "thesis_FINAL.pdf"),
            ("marsh", "Tidal marshes"),
            ("研究", "湿地の研究について"),
        ] {
            assert!(Query::new(typed).matches(&words(name)), "{typed}");
        }
        for typed in ["arsh", "ti", "tidal flats", "", "\"*"] {
            assert!(!Query::new(typed).matches(&words("Tidal marshes")), "{typed}");
        }
    }

    #[test]
    fn all_that_a_user_is_read_from_is_selected() {
        assert!(User::PROPERTIES.iter().all(|property| PROPERTIES.contains(property)));
    }
}
