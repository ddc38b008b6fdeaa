//! Logging in, TLS, and secrets that stay secret.

use std::fs;
use std::path::Path;
use std::process::Command;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use nkeys::KeyPair;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::process::Process;
use super::relay::Relay;
use super::route::{Route, plain, stream_state};
use super::server::{Port, Server, require_server};

/// Every secret here contains this.
const SECRET: &str = "hunter2";

#[track_caller]
fn assert_no_secret(said: String) {
    assert!(!said.contains(SECRET), "{said}");
}

fn route_as(server: &Server, login: &str) -> Route {
    Route::through(server.url().replace("//", &format!("//{login}@")), plain(16))
}

#[test]
fn a_password_is_taken_from_the_url_an_option_or_a_variable_and_never_printed() {
    require_server!();
    let mut server = Server::with(r#"authorization { user: ann, password: "hunter2/@" }"#);
    assert_no_secret(route_as(&server, "ann:hunter2%2F%40").carry(&[]));
    assert_no_secret(route_as(&server, "ann:hunter2").sender(&[]).fails_with("authorization violation"));
    assert_no_secret(Route::new(&server, plain(16)).carry(&["--user", "ann", "--password", "hunter2/@"]));

    let route = Route::new(&server, plain(16));
    let mut command = route.command(&["out", "near", "--stage", "replica", "--stream", "wire"]);
    let mut sender = Process::spawn(command.env("NATS_USER", "ann").env("NATS_PASSWORD", "hunter2/@"));
    route.publish(0..1);
    route.wait_until_sent();
    server.process.kill();
    sender.says("cannot reconnect");
    assert_no_secret(sender.log());
}

#[test]
fn a_token_is_taken_in_each_of_its_forms() {
    require_server!();
    let server = Server::with("authorization { token: hunter2 }");
    assert_no_secret(route_as(&server, SECRET).carry(&[]));
    for option in ["--token", "--user"] {
        assert_no_secret(Route::new(&server, plain(16)).carry(&[option, SECRET]));
    }
}

#[test]
fn neither_help_nor_a_mistake_prints_a_secret() {
    let port = Port::free();
    let host = format!("127.0.0.1:{}", port.number);
    for (url, words) in [
        (format!("nats://ann:hunter2@{host}"), "cannot connect"),
        (format!("nats://ann:hunter2/@{host}"), "percent-encoded"),
        (format!("hunter2#@{host}"), "percent-encoded"),
        (format!("http://hunter2@{host}"), "--url takes"),
        (format!("ann:hunter2@{host},bob:hunter2@{host}"), "different credentials"),
    ] {
        assert_no_secret(Route::through(url, plain(1)).receiver(&["--wait", "0.01"]).fails_with(words));
    }
    let route = Route::through(format!("hunter2@{host}"), plain(1));
    assert_no_secret(route.receiver(&[&format!("nats://ann:hunter2@{host}")]).fails_with("'nats://***@127.0.0.1"));
    fs::write(route.home.path().join("junk"), SECRET).unwrap();
    for option in ["--creds", "--nkey", "--tlsca"] {
        assert_no_secret(route.receiver(&[option, "junk"]).fails_with(option));
        assert_no_secret(route.receiver(&[option, SECRET]).fails_with(option));
    }
    let variables = ["NATS_USER", "NATS_PASSWORD", "NATS_TOKEN", "NATS_CREDS", "NATS_NKEY", "NATS_KEY"];
    assert_no_secret(
        Process::spawn(route.command(&["in", "--help"]).envs(variables.map(|name| (name, SECRET)))).succeeds(),
    );
}

#[test]
fn the_documented_permissions_are_enough_and_a_missing_one_is_named() {
    require_server!();
    let user = |name: &str, subjects: &[&str]| json!({ "user": name, "password": SECRET, "permissions": { "publish": subjects, "subscribe": "_INBOX.>" } });
    let info = "$JS.API.STREAM.INFO.wire";
    let sending = [info, "disruptor.wire", "$JS.API.STREAM.MSG.GET.wire", "$JS.API.STREAM.CREATE.wire"];
    let receiving =
        [info, "$JS.API.STREAM.MSG.DELETE.wire", "$JS.API.CONSUMER.CREATE.wire", "$JS.API.CONSUMER.MSG.NEXT.wire.*"];
    let server =
        Server::with(&format!("authorization {{ users: [{}, {}] }}", user("out", &sending), user("in", &receiving)));
    let route = Route::new(&server, plain(16));
    let login = |name| ["--user", name, "--password", SECRET];
    route.publish_last(0..10);
    route.sender(&login("in")).fails_with("$JS.API.STREAM.CREATE.wire");
    route.sender(&login("out")).succeeds();
    route.receiver(&login("in")).succeeds();
    route.checker().expect_last(0..10);
}

#[test]
fn an_nkey_logs_in() {
    require_server!();
    let key = KeyPair::new_user();
    let server = Server::with(&format!("authorization {{ users: [{{ nkey: {} }}] }}", key.public_key()));
    let route = Route::new(&server, plain(16));
    fs::write(route.home.path().join("seed"), key.seed().unwrap() + "\n").unwrap();
    assert_eq!(route.carry(&["--nkey", "seed"]), "");
}

fn jwt(issuer: &KeyPair, subject: &KeyPair, mut claims: Value) -> String {
    let encode = |bytes: &[u8]| BASE64_URL_SAFE_NO_PAD.encode(bytes);
    claims["version"] = 2.into();
    let body = json!({ "iss": issuer.public_key(), "sub": subject.public_key(), "nats": claims }).to_string();
    let signed = format!("{}.{}", encode(br#"{"typ":"JWT","alg":"ed25519-nkey"}"#), encode(body.as_bytes()));
    format!("{signed}.{}", encode(&issuer.sign(signed.as_bytes()).unwrap()))
}

#[test]
fn a_credentials_file_logs_in() {
    require_server!();
    let (operator, user) = (KeyPair::new_operator(), KeyPair::new_user());
    let (system, account) = (KeyPair::new_account(), KeyPair::new_account());
    let limits = json!({ "subs": -1, "data": -1, "payload": -1, "conn": -1, "disk_storage": -1, "mem_storage": -1 });
    let server = Server::with(&format!(
        "operator: {:?}\nsystem_account: {system_id}\nresolver: MEMORY\nresolver_preload {{ {system_id}: {:?}, {}: {:?} }}",
        jwt(&operator, &operator, json!({ "type": "operator" })),
        jwt(&operator, &system, json!({ "type": "account" })),
        account.public_key(),
        jwt(&operator, &account, json!({ "type": "account", "limits": limits })),
        system_id = system.public_key(),
    ));
    let token = jwt(&account, &user, json!({ "type": "user", "subs": -1, "data": -1, "payload": -1 }));
    let block = |title: &str, text: &str| format!("-----BEGIN {title}-----\n{text}\n------END {title}------\n\n");
    let route = Route::new(&server, plain(16));
    let file = block("NATS USER JWT", &token) + &block("USER NKEY SEED", &user.seed().unwrap());
    fs::write(route.home.path().join("user.creds"), file).unwrap();
    assert_eq!(route.carry(&["--creds", "user.creds"]), "");
}

/// Writes `NAME.pem` and `NAME.key`, and returns their paths.
fn certificate(directory: &Path, name: &str, options: &str) -> [String; 2] {
    let arguments = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name} \
         -out {name}.pem -keyout {name}.key {options}"
    );
    Process::spawn(Command::new("openssl").current_dir(directory).args(arguments.split_whitespace())).succeeds();
    ["pem", "key"].map(|extension| format!("{}/{name}.{extension}", directory.display()))
}

/// The options of `certificate` for a loopback host whose certificate `authority` signs.
const SIGNED: &str = "-CA authority.pem -CAkey authority.key -addext basicConstraints=CA:FALSE \
                      -addext subjectAltName=IP:127.0.0.1";

#[test]
fn tls_checks_both_ends_and_never_falls_back_to_plain_text() {
    require_server!();
    let keys = TempDir::new().unwrap();
    let [authority, _] = certificate(keys.path(), "authority", "");
    let [stranger, _] = certificate(keys.path(), "stranger", "");
    let [cert, key] = certificate(keys.path(), "host", SIGNED);
    let server = Server::with(&format!(
        "tls {{ cert_file: {cert:?}, key_file: {key:?}, ca_file: {authority:?}, verify: true, timeout: 60 }}"
    ));
    let route = Route::new(&server, plain(16));
    route.sender(&["--tlsca", &stranger, "--tlscert", &cert, "--tlskey", &key]).fails_with("certificate");
    route.sender(&["--tlsca", &authority, "--wait", "0.01"]).fails_with("cannot connect");
    assert_eq!(route.carry(&["--tlsca", &authority, "--tlscert", &cert, "--tlskey", &key]), "");

    let open = Server::start();
    Route::new(&open, plain(16)).sender(&["--tlsca", &authority, "--wait", "0.01"]).fails_with("cannot connect");
}

#[test]
fn a_server_that_wants_the_tls_handshake_first_is_reached_with_tlsfirst() {
    require_server!();
    if Server::start().is_older_than((2, 11)) {
        return;
    }
    let keys = TempDir::new().unwrap();
    let [authority, _] = certificate(keys.path(), "authority", "");
    let [cert, key] = certificate(keys.path(), "host", SIGNED);
    let server =
        Server::with(&format!("tls {{ cert_file: {cert:?}, key_file: {key:?}, handshake_first: true, timeout: 60 }}"));
    let route = Route::new(&server, plain(16));
    route.sender(&["--tlsca", &authority, "--timeout", "0.2", "--wait", "0.01"]).fails_with("--tlsfirst");
    assert_eq!(route.carry(&["--tlsca", &authority, "--tlsfirst"]), "");
}

#[test]
fn a_stream_in_another_jetstream_domain_is_reached_through_a_leaf_node() {
    require_server!();
    let port = Port::free();
    let hub = Server::with_jetstream("domain: hub", &format!("leafnodes {{ listen: 127.0.0.1:{} }}", port.number));
    let remote = format!("leafnodes {{ remotes: [{{ url: \"nats://127.0.0.1:{}\" }}] }}", port.number);
    let leaf = Server::with_jetstream("domain: leaf", &remote);
    let route = Route::new(&leaf, plain(16));
    route.sender(&["--js-domain", "hbu", "--wait", "0.01"]).fails_with("domain \"hbu\"");
    route.carry(&["--js-domain", "hub"]);
    assert_eq!(stream_state(&hub)["messages"], 1);
    assert_eq!(leaf.api("INFO", json!(null))["streams"], 0);
}

#[test]
fn an_empty_variable_counts_as_unset() {
    require_server!();
    let server = Server::with("authorization { token: hunter2 }");
    let route = Route::new(&server, plain(16));
    route.publish_last(0..10);
    let empty = ["USER", "PASSWORD", "CREDS", "NKEY", "CA", "CERT", "KEY", "TIMEOUT"];
    let mut command = route.command(&["out", "near", "--stage", "replica", "--stream", "wire"]);
    command.envs(empty.map(|name| (format!("NATS_{name}"), ""))).env("NATS_TOKEN", SECRET);
    assert_eq!(Process::spawn(&mut command).succeeds(), "");
    assert_eq!(route.released(), 10);
}

#[test]
fn durations_take_units_in_an_option_or_a_variable() {
    require_server!();
    let server = Server::start();
    for (options, variable) in [(&["--timeout", "500ms"][..], "1h"), (&[], "500ms")] {
        let relay = Relay::pausing_at(&server, "STREAM.INFO");
        let route = Route::through(relay.url.clone(), plain(1));
        let mut command = route.command(&["in", "far", "--stream", "wire", "--wait", "1ms"]);
        Process::spawn(command.args(options).env("NATS_TIMEOUT", variable)).fails_with("timed out");
    }
    assert_eq!(Route::new(&server, plain(16)).carry(&["--timeout", "1m30s", "--wait", "inf"]), "");
}
