//! Opens a connection to one address, and logs in.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{
    AsyncConnectionConfig, Client, ConnectionAddr, ErrorKind, IntoConnectionInfo, RedisConnectionInfo, RedisError,
    RedisResult, TlsCertificates,
};

const TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Dialer {
    logins: Vec<RedisConnectionInfo>,
    /// The index of the login that worked last.
    accepted: AtomicUsize,
    /// PEM certificates to trust in place of the system's.
    authorities: Option<String>,
}

impl Dialer {
    pub(super) fn new(logins: Vec<RedisConnectionInfo>, authorities: Option<String>) -> Self {
        Self { logins, accepted: AtomicUsize::new(0), authorities }
    }

    /// Fails if no connection to the address could ever be made with these settings.
    pub(super) fn check(&self, address: &ConnectionAddr) -> RedisResult<()> {
        self.client(address, RedisConnectionInfo::default()).map(drop)
    }

    pub(super) async fn dial(&self, address: &ConnectionAddr) -> RedisResult<MultiplexedConnection> {
        let timeouts =
            AsyncConnectionConfig::new().set_connection_timeout(Some(TIMEOUT)).set_response_timeout(Some(TIMEOUT));
        let in_turn = self.logins.iter().enumerate().cycle().skip(self.accepted.load(Ordering::Relaxed));
        for (index, login) in in_turn.take(self.logins.len()) {
            match self.client(address, login.clone())?.get_multiplexed_async_connection_with_config(&timeouts).await {
                Ok(connection) => {
                    self.accepted.store(index, Ordering::Relaxed);
                    return Ok(connection);
                }
                Err(error) if is_refused_login(&error) => {}
                Err(error) => return Err(error),
            }
        }
        // The server's own words may quote the password.
        Err(std::io::Error::other("the user name or password was refused").into())
    }

    fn client(&self, address: &ConnectionAddr, login: RedisConnectionInfo) -> RedisResult<Client> {
        // Naming the library takes a command that the user may not be allowed.
        let server = address.clone().into_connection_info()?.set_redis_settings(login.set_skip_set_lib_name());
        match &self.authorities {
            Some(pem) => Client::build_with_tls(
                server,
                TlsCertificates { client_tls: None, root_cert: Some(pem.clone().into()) },
            ),
            None => Client::open(server),
        }
    }
}

fn is_refused_login(error: &RedisError) -> bool {
    error.kind() == ErrorKind::AuthenticationFailed || error.code() == Some("WRONGPASS")
}

/// The address that the server at `informant` means, which has TLS if that server has. No host means its own.
pub(super) fn address_from(informant: &ConnectionAddr, named_host: &str, named_port: u16) -> ConnectionAddr {
    let mut address = informant.clone();
    if let ConnectionAddr::Tcp(host, port) | ConnectionAddr::TcpTls { host, port, .. } = &mut address {
        if !named_host.is_empty() {
            *host = named_host.trim_matches(['[', ']']).into();
        }
        *port = named_port;
    }
    address
}
