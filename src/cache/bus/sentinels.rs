//! Asks the Sentinels where the primary is.
//!
//! The redis crate believes the first Sentinel that answers, which may be cut off together with an old primary.
//! A failover needs more than half of them, so any half holds one that knows of it.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use redis::{ConnectionAddr, RedisResult};

use super::dialer::{Dialer, address_from};

/// How long the other half is given to disagree.
const GRACE: Duration = Duration::from_millis(250);

pub(super) struct Sentinels {
    pub(super) addresses: Vec<ConnectionAddr>,
    pub(super) primary_name: String,
    pub(super) dialer: Dialer,
}

impl Sentinels {
    pub(super) async fn primary(&self) -> RedisResult<ConnectionAddr> {
        let mut answers: FuturesUnordered<_> = self.addresses.iter().map(|sentinel| self.ask(sentinel)).collect();
        let (mut votes, mut trouble) = (Vec::new(), "they disagree".to_owned());
        loop {
            let answer = match choice_of_half(&votes, self.addresses.len()) {
                Some((primary, count)) if count * 2 > self.addresses.len() => return Ok(primary.clone()),
                Some((primary, _)) => match tokio::time::timeout(GRACE, answers.next()).await {
                    Ok(Some(answer)) => Some(answer),
                    _ => return Ok(primary.clone()),
                },
                None => answers.next().await,
            };
            match answer {
                Some(Ok(primary)) => votes.push(primary),
                Some(Err(error)) => trouble = error.to_string(),
                None => {
                    let complaint = format!("no primary is named by half of the Sentinels: {trouble}");
                    return Err(std::io::Error::other(complaint).into());
                }
            }
        }
    }

    async fn ask(&self, sentinel: &ConnectionAddr) -> RedisResult<ConnectionAddr> {
        let mut connection = self.dialer.dial(sentinel).await?;
        let mut command = redis::cmd("SENTINEL");
        command.arg("GET-MASTER-ADDR-BY-NAME").arg(&self.primary_name);
        match command.query_async::<Option<(String, u16)>>(&mut connection).await? {
            Some((host, port)) => Ok(address_from(sentinel, &host, port)),
            None => Err(std::io::Error::other("a Sentinel knows no primary by the name in the URL").into()),
        }
    }
}

/// The address that at least half of the voters name, and more than name any others, with its number of votes.
fn choice_of_half(votes: &[ConnectionAddr], voters: usize) -> Option<(&ConnectionAddr, usize)> {
    let mut tally = votes.iter().map(|address| (address, votes.iter().filter(|vote| *vote == address).count()));
    tally.find(|(_, count)| count * 2 >= voters && count * 2 > votes.len())
}
