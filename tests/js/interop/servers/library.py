"""Books, from Graphene. It adds `books` to the users of the accounts server."""

import graphene
from flask import request
from graphene import relay
from hosting import serve


class User(graphene.ObjectType):
    class Meta:
        interfaces = (relay.Node,)

    books = graphene.List(graphene.NonNull(lambda: Book), required=True)

    @classmethod
    def get_node(cls, info, id):
        return cls(id=id)

    def resolve_books(self, info):
        return [book for book in BOOKS.values() if book.author.id == self.id]


class Book(graphene.ObjectType):
    class Meta:
        interfaces = (relay.Node,)

    title = graphene.String(required=True)
    year = graphene.Int()
    author = graphene.Field(User, required=True)

    @classmethod
    def get_node(cls, info, id):
        return BOOKS.get(id)


class BookConnection(relay.Connection):
    class Meta:
        node = Book


class RetitleBook(relay.ClientIDMutation):
    class Input:
        id = graphene.ID(required=True)
        title = graphene.String(required=True)

    book = graphene.Field(Book)

    @classmethod
    def mutate_and_get_payload(cls, root, info, id, title, client_mutation_id=None):
        book = relay.Node.get_node_from_global_id(info, id, only_type=Book)
        book.title = title
        return cls(book=book)


class Query(graphene.ObjectType):
    node = relay.Node.Field()
    books = relay.ConnectionField(BookConnection)

    def resolve_books(self, info, **page):
        return list(BOOKS.values())


class Mutation(graphene.ObjectType):
    retitle_book = RetitleBook.Field()


BOOKS = {
    "1": Book(id="1", title="Tides", year=2019, author=User(id="1")),
    "2": Book(id="2", title="Moss", year=2021, author=User(id="2")),
    "3": Book(id="3", title="Salt", year=2024, author=User(id="1")),
}
SCHEMA = graphene.Schema(query=Query, mutation=Mutation)


def graphql_view():
    # Graphene has no HTTP layer of its own.
    body = request.get_json()
    result = SCHEMA.execute(
        body["query"],
        variable_values=body.get("variables"),
        operation_name=body.get("operationName"),
    )
    return result.formatted, 400 if result.data is None else 200


serve(graphql_view)
