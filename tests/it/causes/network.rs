//! What stands between the program and Google: proxies and certificates.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::support::*;

/// For 127.0.0.1, from an authority that nobody trusts.
const SERVER_CERTIFICATE: &str = "\
MIIBNzCB6qADAgECAhQtJbeG2fsafKD84XUantX03dzJ2TAFBgMrZXAwDTELMAkG\
A1UEAwwCY2EwIBcNMjYxMjI1MDYxMjQ4WhgPMjEwOTAyMTMwNjEyNDhaMBQxEjAQ\
BgNVBAMMCWxvY2FsaG9zdDAqMAUGAytlcAMhAAPYwFfxwzS2OiDEZiS6mE1jw/Pu\
65gAUZ2dGu3H6XTeo1MwUTAPBgNVHREECDAGhwR/AAABMB0GA1UdDgQWBBQGNaLc\
tw8ttjruSWjrIpNlY2kckzAfBgNVHSMEGDAWgBT3WnnOH7tGlZFAMiGoiN2NivHA\
bTAFBgMrZXADQQCc5hJWYZKF8ZdrVpODCGSmNy1/DpZjn4lbzlvOIYi0uRWcO8M+\
8bIwY79GyAcRG0k8lpKzBybpAG1pexPULL8G";

/// An authority that did not sign it.
const OTHER_AUTHORITY: &str = "\
-----BEGIN CERTIFICATE-----
MIIBNjCB6aADAgECAhQI8ricHNCnTqcdUjHzd2iX3yP6FDAFBgMrZXAwEDEOMAwG
A1UEAwwFb3RoZXIwIBcNMjYxMjI1MDYxMjQ4WhgPMjEwOTAyMTMwNjEyNDhaMBAx
DjAMBgNVBAMMBW90aGVyMCowBQYDK2VwAyEAGaKL+omJi3E3CQE8MM/2c1AQI/JW
BkoupwCyV0+wyGCjUzBRMB0GA1UdDgQWBBQKeyRQjJFx0nvIiIo2E1/Tj8E+NzAf
BgNVHSMEGDAWgBQKeyRQjJFx0nvIiIo2E1/Tj8E+NzAPBgNVHRMBAf8EBTADAQH/
MAUGAytlcANBAFN2t6W5tR8PLdmGBE9XpoR9X14lDmqrrtZlKVxLwxHvIrT6nuC4
NaZb4F1PX3yihp99VLAm0PSosOnLVwdSRAg=
-----END CERTIFICATE-----
";

/// Gives `reply` to whatever each connection says first. Returns its address, and a count of them.
fn serve(reply: Vec<u8>) -> (String, Arc<AtomicUsize>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let connections = Arc::new(AtomicUsize::new(0));
    let counter = connections.clone();
    std::thread::spawn(move || {
        for mut socket in listener.incoming().flatten() {
            counter.fetch_add(1, Ordering::SeqCst);
            let _ = socket.read(&mut [0; 8192]);
            let _ = socket.write_all(&reply);
            let _ = socket.read_to_end(&mut Vec::new());
        }
    });
    (address, connections)
}

/// A TLS 1.2 server's first flight. A client checks the certificate before the signature, so the
/// server needs no key.
fn tls_greeting() -> Vec<u8> {
    let sized = |bytes: &[u8]| [&(bytes.len() as u32).to_be_bytes()[1..], bytes].concat();
    let certificate = STANDARD.decode(SERVER_CERTIFICATE).unwrap();
    // The version, randomness, no session, ECDHE-ECDSA with AES-128-GCM, and no compression.
    let hello = [&[3, 3][..], &[7; 32], &[0, 0xc0, 0x2b, 0]].concat();
    // An X25519 key, and an Ed25519 signature.
    let key_exchange = [&[3, 0, 29, 32][..], &[9; 32], &[8, 7, 0, 64], &[1; 64]].concat();
    let mut messages = Vec::new();
    for (kind, body) in [
        (2, hello),
        (11, sized(&sized(&certificate))),
        (12, key_exchange),
        (14, Vec::new()),
    ] {
        messages.push(kind);
        messages.extend(sized(&body));
    }
    [
        &[22, 3, 3][..],
        &(messages.len() as u16).to_be_bytes(),
        &messages,
    ]
    .concat()
}

/// A world whose every request goes to `host` over HTTPS.
fn over_https(host: &str, kind: &str) -> World {
    let mut world = World::new();
    world.root("directory: false", "");
    world.team("acl: {}");
    world.write("authority.pem", OTHER_AUTHORITY);
    world.env.insert("SSL_CERT_FILE", "authority.pem".into());
    world
        .env
        .insert("CALACL_API_URL", format!("https://{host}"));
    if kind == "token" {
        world.env.remove("GOOGLE_APPLICATION_CREDENTIALS");
        world.env.insert("GOOGLE_OAUTH_ACCESS_TOKEN", "hush".into());
    } else {
        world.sign_in(kind);
    }
    world
}

const KINDS: [&str; 3] = ["token", "service_account", "external_account"];

#[test]
fn an_untrusted_certificate_is_not_retried() {
    for kind in KINDS {
        let (host, connections) = serve(tls_greeting());
        let run = over_https(&host, kind).run(1, "plan --retry-for 5s");
        run.says(&["certificate of 127.0.0.1 is not trusted", "SSL_CERT_FILE"]);
        assert_eq!(connections.load(Ordering::SeqCst), 1);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn having_no_authorities_is_not_retried() {
    let (host, _) = serve(tls_greeting());
    let world = over_https(&host, "service_account");
    world.write("authority.pem", "");
    let run = world.run(1, "plan --retry-for 5s");
    run.says(&["cannot set up HTTPS", "SSL_CERT_FILE"]);
    assert!(!run.err.contains("--retry-for"));
}

#[test]
fn a_tunnel_refused_for_its_password_is_not_retried_and_the_password_is_not_shown() {
    for kind in KINDS {
        let (host, direct) = serve(tls_greeting());
        let (proxy, tunnels) = serve(b"HTTP/1.1 407 Who are you\r\n\r\n".to_vec());
        let mut world = over_https(&host, kind);
        world
            .env
            .insert("HTTPS_PROXY", format!("http://me:hush@{proxy}"));
        let run = world.run(1, "plan -v --retry-for 5s");
        run.says(&["user name and password", "HTTPS_PROXY"]);
        assert_eq!(direct.load(Ordering::SeqCst), 0);

        world.env.insert("NO_PROXY", "127.0.0.1".into());
        world.run(1, "plan").says(&["is not trusted"]);
        assert_eq!(tunnels.load(Ordering::SeqCst), 1);
    }
}

#[test]
fn a_tunnel_refused_otherwise_is_retried_and_blamed_on_the_proxy() {
    let (host, _) = serve(tls_greeting());
    let (proxy, tunnels) = serve(b"HTTP/1.1 502 Bad Gateway\r\n\r\n".to_vec());
    let mut world = over_https(&host, "service_account");
    world.env.insert("ALL_PROXY", format!("http://{proxy}"));
    let run = world.run(1, "plan --retry-for 2s");
    run.says(&["the proxy did not open a connection"]);
    assert!(tunnels.load(Ordering::SeqCst) > 1);
}
