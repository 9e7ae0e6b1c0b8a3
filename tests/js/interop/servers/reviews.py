"""Reviews, from Strawberry. It adds `reviews` to the books of the library server.

With `--global-id-scalar`, ids have the type `GlobalID`, as in Strawberry's older releases.
"""

import sys
from collections.abc import Iterable

import strawberry
from hosting import serve
from strawberry import relay
from strawberry.flask.views import GraphQLView
from strawberry.schema.config import StrawberryConfig


@strawberry.type
class User(relay.Node):
    key: relay.NodeID[str]

    @classmethod
    def resolve_nodes(cls, *, info, node_ids, required=False):
        return [cls(key=key) for key in node_ids]


@strawberry.type
class Book(relay.Node):
    key: relay.NodeID[str]

    @strawberry.field
    def reviews(self) -> list["Review"]:
        return [review for review in REVIEWS.values() if review.book.key == self.key]

    @classmethod
    def resolve_nodes(cls, *, info, node_ids, required=False):
        return [cls(key=key) for key in node_ids]


@strawberry.type
class Review(relay.Node):
    key: relay.NodeID[str]
    stars: int
    book: Book
    reviewer: User

    @classmethod
    def resolve_nodes(cls, *, info, node_ids, required=False):
        return [REVIEWS[key] if required else REVIEWS.get(key) for key in node_ids]


@strawberry.type
class Query:
    # Both are non-null, so one unknown id makes Strawberry answer `"data": null`.
    node: relay.Node = relay.node()
    nodes: list[relay.Node] = relay.node()

    @relay.connection(relay.ListConnection[Review])
    def reviews(self) -> Iterable[Review]:
        return list(REVIEWS.values())


@strawberry.type
class Mutation:
    @strawberry.mutation
    def add_review(self, book: relay.GlobalID, reviewer: relay.GlobalID, stars: int) -> Review:
        key = str(len(REVIEWS) + 1)
        REVIEWS[key] = Review(
            key=key, stars=stars, book=Book(key=book.node_id), reviewer=User(key=reviewer.node_id)
        )
        return REVIEWS[key]


REVIEWS = {
    "1": Review(key="1", stars=5, book=Book(key="1"), reviewer=User(key="2")),
    "2": Review(key="2", stars=3, book=Book(key="2"), reviewer=User(key="1")),
}
CONFIG = StrawberryConfig(relay_use_legacy_global_id="--global-id-scalar" in sys.argv)

serve(GraphQLView.as_view("graphql", schema=strawberry.Schema(Query, Mutation, config=CONFIG)))
