//! `cache.redis_url`, taken apart.
//!
//! A URL parser would not do: it knows of one host, and ends a password at `/`, `?` or `#`.

use percent_encoding::percent_decode_str;
use redis::{ConnectionAddr, ConnectionInfo, RedisConnectionInfo};

const SENTINEL_PORT: u16 = 26379;

const SCHEMES: &str = "must be a URL that starts with redis://, redis+sentinel:// or redis+cluster://, \
    one of those with rediss for TLS, or redis+unix://";

pub(crate) struct RedisUrl {
    /// A server, some nodes of a cluster, or the Sentinels. Never empty.
    pub(crate) addresses: Vec<ConnectionAddr>,
    /// The name by which Sentinels know the primary, if the addresses are theirs.
    pub(crate) primary_name: Option<String>,
    /// Never empty. `%2F` in a password may mean `/` or itself, and only the server can tell, so there may be two.
    pub(crate) logins: Vec<RedisConnectionInfo>,
}

impl RedisUrl {
    /// A complaint quotes nothing, as any part of a wrong URL may belong to the password.
    pub(crate) fn parse(url: &str) -> Result<Self, &'static str> {
        // As in any URL. A secret from a file often ends in a line break.
        let url = url.trim().replace(['\t', '\n', '\r'], "");
        let (scheme, rest) = url.split_once(':').ok_or(SCHEMES)?;
        let scheme = scheme.to_ascii_lowercase();
        let (transport, topology) = scheme.split_once('+').unwrap_or((&scheme, "server"));
        match (transport, topology, rest.strip_prefix("//")) {
            ("redis", "unix", _) => {
                let socket: ConnectionInfo = url.parse().map_err(|_| "must give the absolute path of a socket")?;
                let logins = vec![socket.redis_settings().clone()];
                Ok(Self { addresses: vec![socket.addr().clone()], primary_name: None, logins })
            }
            ("redis" | "rediss", "server" | "sentinel" | "cluster", Some(rest)) => {
                Self::over_tcp(transport, topology, rest)
            }
            _ => Err(SCHEMES),
        }
    }

    fn over_tcp(transport: &str, topology: &str, rest: &str) -> Result<Self, &'static str> {
        let (credentials, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        let (hosts, mut options) = split_before_path(rest);
        if topology == "server" && hosts.contains(',') {
            return Err("has several hosts, which needs redis+sentinel:// or redis+cluster://");
        }
        let mut primary_name = None;
        if topology == "sentinel" {
            let (name, after) = split_before_path(options.strip_prefix('/').unwrap_or_default());
            if name.is_empty() {
                return Err("must name the primary after the Sentinels, as in redis+sentinel://a,b,c/mymaster");
            }
            (primary_name, options) = (Some(decoded(name)), after);
        }

        let (mut addresses, mut login) = (Vec::new(), RedisConnectionInfo::default());
        for host in hosts.split(',') {
            let has_port = host.contains(':') && !host.ends_with(']');
            let port = if topology == "sentinel" && !has_port { format!(":{SENTINEL_PORT}") } else { String::new() };
            let server: ConnectionInfo = format!("{transport}://{host}{port}{options}")
                .parse()
                .map_err(|_| "has a host, port, database number or option that is not valid")?;
            addresses.push(server.addr().clone());
            login = server.redis_settings().clone();
        }
        if topology == "cluster" && login.db() != 0 {
            return Err("names a database, but a cluster has only database 0");
        }
        Ok(Self { addresses, primary_name, logins: logins(login, credentials) })
    }
}

fn split_before_path(text: &str) -> (&str, &str) {
    text.split_at(text.find(['/', '?', '#']).unwrap_or(text.len()))
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8().map_or_else(|_| text.into(), String::from)
}

fn logins(mut login: RedisConnectionInfo, credentials: &str) -> Vec<RedisConnectionInfo> {
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    if !user.is_empty() {
        login = login.set_username(decoded(user));
    }
    if password.is_empty() {
        return vec![login];
    }
    let mut readings = vec![decoded(password), password.into()];
    readings.dedup();
    readings.iter().map(|password| login.clone().set_password(password)).collect()
}

#[cfg(test)]
mod tests {
    use super::RedisUrl;

    fn addresses(url: &RedisUrl) -> Vec<String> {
        url.addresses.iter().map(ToString::to_string).collect()
    }

    #[test]
    fn a_password_is_read_decoded_first_and_then_as_written() {
        for (written, readings) in [
            ("a/b@c#d?e:f,g", &["a/b@c#d?e:f,g"][..]),
            ("123/", &["123/"]),
            ("100%", &["100%"]),
            ("%ff", &["%ff"]),
            ("a%2Fb", &["a/b", "a%2Fb"]),
            ("from-a-file\n", &["from-a-file"]),
        ] {
            let url = RedisUrl::parse(&format!("redis://me:{written}@host/2")).unwrap();
            assert_eq!(url.logins.iter().map(|login| login.password().unwrap()).collect::<Vec<_>>(), readings);
            assert_eq!((url.logins[0].username(), url.logins[0].db()), (Some("me"), 2));
            assert_eq!(addresses(&url), ["host:6379"]);
        }
    }

    #[test]
    fn sentinels_have_a_port_of_their_own_and_name_the_primary() {
        let url = RedisUrl::parse("rediss+sentinel://:p/w@a,b:1,[::1]/main/3").unwrap();
        assert_eq!(addresses(&url), ["a:26379", "b:1", "::1:26379"]);
        assert_eq!((url.primary_name.as_deref(), url.logins[0].db()), (Some("main"), 3));
    }

    #[test]
    fn a_socket_takes_its_password_from_the_query() {
        let url = RedisUrl::parse("redis+unix:///run/redis.sock?pass=a/b@c").unwrap();
        assert_eq!((addresses(&url), url.logins[0].password()), (vec!["/run/redis.sock".into()], Some("a/b@c")));
    }

    #[test]
    fn what_cannot_work_is_refused() {
        for url in [
            "host:6379",
            "redis://",
            "redis://:password",
            "redis://a,b",
            "redis://a/first",
            "redis+sentinel://a,b",
            "redis+cluster://a,,b",
            "redis+cluster://a/1",
            "rediss+unix:///run/redis.sock",
        ] {
            assert!(RedisUrl::parse(url).is_err(), "{url}");
        }
    }
}
