//! Plays Google's part towards `watch`.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use serde_json::Value;

use super::world::{Running, World, until};

/// Starts `watch` with push, and waits for its first sweep. Gives the address that it listens on.
pub fn start_watching(world: &World, flags: &str) -> (Running, String) {
    loop {
        let address = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .to_string();
        let command = format!(
            "watch --format json --listen {address} --address http://{address}/hook {flags}"
        );
        let mut running = world.start(&command);
        until(|| events(world, "swept") > 0 || running.0.try_wait().unwrap().is_some());
        if events(world, "swept") > 0 {
            return (running, address);
        }
        // Another test may have been handed the port meanwhile.
        assert!(
            world.read("err.log").contains("cannot listen"),
            "{}",
            world.read("err.log")
        );
    }
}

pub fn events(world: &World, kind: &str) -> usize {
    let log = world.read("out.log");
    log.lines()
        .filter(|line| {
            serde_json::from_str::<Value>(line).is_ok_and(|event| event["event"] == kind)
        })
        .count()
}

pub fn send(address: &str, head: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    stream
        .write_all(format!("{head}\r\nhost: x\r\n\r\n").as_bytes())
        .unwrap();
    let mut answer = String::new();
    let _ = stream.read_to_string(&mut answer);
    answer
}

/// Notifies about `calendar` as Google would, or with a wrong token. Gives the status.
pub fn notify(world: &World, address: &str, calendar: &str, token: Option<&str>) -> String {
    let channel = world.edit(|tenant| {
        tenant
            .channels
            .values()
            .find(|(id, _)| id == calendar)
            .unwrap()
            .1
            .clone()
    });
    let (id, token) = (
        channel["id"].as_str().unwrap(),
        token.or(channel["token"].as_str()).unwrap(),
    );
    let head = format!(
        "POST /hook HTTP/1.1\r\nx-goog-channel-id: {id}\r\nx-goog-channel-token: {token}\r\nx-goog-resource-state: exists"
    );
    send(address, &head)[9..12].into()
}
