//! AWS Signature Version 4, for a request with no body.

use std::collections::BTreeMap;

use aws_lc_rs::hmac;
use jiff::Timestamp;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use secrecy::{ExposeSecret, SecretString};
use url::{Position, Url};

use crate::support::{hex, sha256};

const ALGORITHM: &str = "AWS4-HMAC-SHA256";
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// An AWS access key.
pub struct Keys {
    pub id: String,
    pub secret: SecretString,
    /// Only temporary keys have one.
    pub session_token: Option<SecretString>,
}

/// Sorted by name, which is the order that they are signed in.
pub type Headers = BTreeMap<&'static str, String>;

pub struct Request<'a> {
    pub method: &'a str,
    pub url: &'a Url,
    /// With names in lower case.
    pub headers: Headers,
    pub region: &'a str,
    pub service: &'a str,
    pub time: Timestamp,
}

/// The request's headers, together with those that sign it.
pub fn sign(request: Request, keys: &Keys) -> Headers {
    let time = request.time.strftime("%Y%m%dT%H%M%SZ").to_string();
    let day = request.time.strftime("%Y%m%d").to_string();

    let mut headers = request.headers;
    headers.insert(
        "host",
        request.url[Position::BeforeHost..Position::AfterPort].to_owned(),
    );
    headers.insert("x-amz-date", time.clone());
    if let Some(token) = &keys.session_token {
        headers.insert("x-amz-security-token", token.expose_secret().to_owned());
    }
    let names = headers.keys().copied().collect::<Vec<_>>().join(";");
    let canonical_request = [
        request.method,
        request.url.path(),
        &canonical_query(request.url),
        &canonical_headers(&headers),
        &names,
        &sha256(b""),
    ]
    .join("\n");

    let scope_parts = [&day, request.region, request.service, "aws4_request"];
    let scope = scope_parts.join("/");
    let mut key = format!("AWS4{}", keys.secret.expose_secret()).into_bytes();
    for part in scope_parts {
        key = hmac_sha256(&key, part);
    }
    let digest = sha256(canonical_request.as_bytes());
    let signature = hex(&hmac_sha256(
        &key,
        &format!("{ALGORITHM}\n{time}\n{scope}\n{digest}"),
    ));

    let id = &keys.id;
    headers.insert(
        "Authorization",
        format!(
            "{ALGORITHM} Credential={id}/{scope}, SignedHeaders={names}, Signature={signature}"
        ),
    );
    headers
}

/// Percent-encodes all but RFC 3986's unreserved characters.
pub fn uri_encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

fn canonical_query(url: &Url) -> String {
    let mut pairs = Vec::new();
    for (name, value) in url.query_pairs() {
        pairs.push([uri_encode(&name), uri_encode(&value)]);
    }
    pairs.sort();
    let pairs: Vec<_> = pairs.iter().map(|pair| pair.join("=")).collect();
    pairs.join("&")
}

fn canonical_headers(headers: &Headers) -> String {
    let mut lines = String::new();
    for (name, value) in headers {
        let words: Vec<_> = value.split_whitespace().collect();
        lines += &format!("{name}:{}\n", words.join(" "));
    }
    lines
}

fn hmac_sha256(key: &[u8], message: &str) -> Vec<u8> {
    let key = hmac::Key::new(hmac::HMAC_SHA256, key);
    hmac::sign(&key, message.as_bytes()).as_ref().to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Signs a GET with the key and the time of AWS's published test suite.
    fn authorization(url: &str) -> String {
        let keys = Keys {
            id: "AKIDEXAMPLE".into(),
            secret: "wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY".into(),
            session_token: None,
        };
        let request = Request {
            method: "GET",
            url: &Url::parse(url).unwrap(),
            headers: Headers::new(),
            region: "us-east-1",
            service: "service",
            time: "2015-08-30T12:36:00Z".parse().unwrap(),
        };
        sign(request, &keys)["Authorization"].clone()
    }

    #[test]
    fn signatures_match_the_published_test_suite() {
        let prefix = "AWS4-HMAC-SHA256 Credential=AKIDEXAMPLE/20150830/us-east-1/service/aws4_request, \
                      SignedHeaders=host;x-amz-date, Signature=";
        // get-vanilla
        assert_eq!(
            authorization("https://example.amazonaws.com/"),
            format!("{prefix}5fa00fa31553b73ebf1942676e86291e8372ff2a2260956d9b8aae1d763fbf31")
        );
        // get-vanilla-query-order-key-case
        assert_eq!(
            authorization("https://example.amazonaws.com/?Param2=value2&Param1=value1"),
            format!("{prefix}b97d918cfa904a5beff61c982a1b6f458b799221646efd99d3219ec94cdf2500")
        );
    }
}
