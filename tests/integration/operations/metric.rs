//! Reading `/metrics`.

use crate::support::{Gateway, eventually};

impl Gateway {
    /// The value of a series, named with its labels and without `nodestitch_`. One that is not there yet is 0.
    pub(crate) async fn metric(&self, series: &str) -> u64 {
        let (text, start) = (self.get("/metrics").await.text, format!("nodestitch_{series} "));
        let family = series.split('{').next().unwrap().trim_end_matches("_total").trim_end_matches("_count");
        let is_labelled = series.contains('{');
        assert!(is_labelled || text.contains(&format!("# TYPE nodestitch_{family} ")), "no {family} in:\n{text}");
        text.lines().find_map(|line| line.strip_prefix(&start)).map_or(0, |value| value.parse().unwrap())
    }

    pub(crate) async fn metric_reaches(&self, series: &str, least: u64) {
        eventually(&format!("{series} is {least}"), async || self.metric(series).await >= least).await;
    }
}
