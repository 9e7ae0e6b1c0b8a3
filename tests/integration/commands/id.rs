//! `id encode` and `id decode`.

use crate::support::Project;

#[tokio::test]
async fn ids_convert_both_ways_without_a_config() {
    let project = Project::empty();
    assert_eq!(project.run(&["id", "encode", "accounts", "User", "1"]).await.success(), "YWNjb3VudHM6VXNlcjox\n");
    let id = project.run(&["id", "encode", "shop", "Product", "-gid://a:b"]).await.success();
    for form in [id.trim(), id.trim().trim_end_matches('=')] {
        assert_eq!(project.run(&["id", "decode", form]).await.success(), "shop:Product:-gid://a:b\n");
    }
}

#[tokio::test]
async fn what_cannot_be_an_id_is_refused() {
    let project = Project::empty();
    assert!(project.run(&["id", "decode", "%%%"]).await.failure().contains("base64"));
    project.run(&["id", "decode", "VXNlcjox"]).await.failure();
    project.run(&["id", "encode", "a:b", "User", "1"]).await.failure();
}
