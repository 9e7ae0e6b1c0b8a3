"""The tables. Users, orders and posts live in other services, so their keys are plain columns."""

from django.db import models


class Ticket(models.Model):
    subject = models.CharField(max_length=80, unique=True)
    reporter_id = models.IntegerField()
    # The shop's own id of a purchase or a refund.
    order_id = models.CharField(max_length=40, null=True)
    post_number = models.IntegerField(null=True)

    class Meta:
        ordering = ("id",)


class Comment(models.Model):
    ticket = models.ForeignKey(Ticket, related_name="comments", on_delete=models.CASCADE)
    body = models.TextField()

    class Meta:
        ordering = ("id",)
