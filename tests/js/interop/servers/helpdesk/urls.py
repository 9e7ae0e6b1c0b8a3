"""The routes: GraphQL behind a check of the caller, and the record of requests for the tests."""

import json

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import path
from django.views.decorators.csrf import csrf_exempt
from graphene_django.views import GraphQLView

from helpdesk.schema import schema

graphql_view = GraphQLView.as_view(schema=schema)
received: list[object] = []


def graphql(request: HttpRequest) -> HttpResponse:
    received.append(json.loads(request.body))
    match request.headers.get("authorization"):
        case "Bearer expired":
            return JsonResponse({"detail": "The token has expired"}, status=401)
        case "Bearer throttled":
            return HttpResponse("Slow down", status=429, headers={"retry-after": "7"})
        case _:
            return graphql_view(request)


def take_received(request: HttpRequest) -> JsonResponse:
    taken = received.copy()
    received.clear()
    return JsonResponse(taken, safe=False)


urlpatterns = [
    path("graphql/", csrf_exempt(graphql)),
    path("take-received", csrf_exempt(take_received)),
]
