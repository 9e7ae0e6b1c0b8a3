"""The schema. `Comment`, `allComments` and `createComment` are also names in the blog's."""

import graphene
from graphene import ResolveInfo, relay
from graphene.types.generic import GenericScalar
from graphene_django import DjangoObjectType
from graphene_django.filter import DjangoFilterConnectionField
from graphql import GraphQLError

from helpdesk import models


class Ticket(DjangoObjectType):
    class Meta:
        model = models.Ticket
        interfaces = (relay.Node,)
        fields = "__all__"
        filter_fields = ("reporter_id", "order_id", "post_number")

    comment_count = graphene.Int(required=True)
    secret = graphene.String()

    @staticmethod
    def resolve_comment_count(ticket: models.Ticket, info: ResolveInfo) -> int:
        return ticket.comments.count()

    @staticmethod
    def resolve_secret(ticket: models.Ticket, info: ResolveInfo) -> str:
        raise GraphQLError("The secret is withheld", extensions={"needs": ["admin"]})


class Comment(DjangoObjectType):
    class Meta:
        model = models.Comment
        interfaces = (relay.Node,)
        fields = "__all__"
        filter_fields = ("body",)


class Reading(graphene.InputObjectType):
    label = graphene.String()
    big = graphene.BigInt()
    exact = graphene.Decimal()
    loose = GenericScalar()


class Query(graphene.ObjectType):
    node = relay.Node.Field()
    all_tickets = DjangoFilterConnectionField(Ticket)
    all_comments = DjangoFilterConnectionField(Comment)
    echo = graphene.String(
        big=graphene.BigInt(),
        bigs=graphene.List(graphene.BigInt),
        exact=graphene.Decimal(),
        loose=GenericScalar(),
        reading=Reading(),
    )

    @staticmethod
    def resolve_echo(root: None, info: ResolveInfo, **arguments: object) -> str:
        return repr(arguments)


class CreateComment(relay.ClientIDMutation):
    class Input:
        ticket_id = graphene.ID(required=True)
        body = graphene.String(required=True)

    comment = graphene.Field(Comment)

    @classmethod
    def mutate_and_get_payload(
        cls, root: None, info: ResolveInfo, ticket_id: str, body: str, **_: object
    ) -> "CreateComment":
        if not body:
            raise GraphQLError("A comment cannot be empty", extensions={"field": "body"})
        ticket = relay.Node.get_node_from_global_id(info, ticket_id, only_type=Ticket)
        return cls(comment=ticket.comments.create(body=body))


class DeleteComment(relay.ClientIDMutation):
    class Input:
        id = graphene.ID(required=True)

    deleted_comment_id = graphene.ID()

    @classmethod
    def mutate_and_get_payload(
        cls, root: None, info: ResolveInfo, id: str, **_: object
    ) -> "DeleteComment":
        relay.Node.get_node_from_global_id(info, id, only_type=Comment).delete()
        return cls(deleted_comment_id=id)


class DeleteTicket(relay.ClientIDMutation):
    class Input:
        id = graphene.ID(required=True)

    ticket = graphene.Field(Ticket)

    @classmethod
    def mutate_and_get_payload(
        cls, root: None, info: ResolveInfo, id: str, **_: object
    ) -> "DeleteTicket":
        ticket = relay.Node.get_node_from_global_id(info, id, only_type=Ticket)
        # Deleting through the instance would clear its key, which the payload shows.
        models.Ticket.objects.filter(pk=ticket.pk).delete()
        return cls(ticket=ticket)


class Mutation(graphene.ObjectType):
    create_comment = CreateComment.Field()
    delete_comment = DeleteComment.Field()
    delete_ticket = DeleteTicket.Field()


schema = graphene.Schema(query=Query, mutation=Mutation)
