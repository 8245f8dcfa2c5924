"""Alerts arrive at webhooks and a mail server, whole, and however late."""

import html
import json
from contextlib import closing

import pytest
from nanomill.v1 import alert_pb2

from harness import job_text, wait_for
from receivers import MailServer, Webhook

TRIP = ("--fast", "--fault", "hard-spot@0.2")
NAME = '<b>5 µm</b> & "Zoë\'s" 溝 <!here>'
FORMS = ["json", "slack", "ntfy"]


@pytest.fixture
def webhook():
    with closing(Webhook()) as server:
        yield server


@pytest.fixture
def mail():
    with closing(MailServer()) as server:
        yield server


def deliveries(daemon):
    (alert,) = daemon.stub.ListAlerts(alert_pb2.ListAlertsRequest()).alerts
    assert alert.deliveries
    return alert.deliveries


def wait_until_failed(daemon):
    wait_for(lambda: all(each.last_error for each in deliveries(daemon)), "a failed attempt")
    assert {each.state for each in deliveries(daemon)} == {alert_pb2.DELIVERY_STATE_PENDING}


def wait_until_delivered(daemon):
    delivered = {alert_pb2.DELIVERY_STATE_DELIVERED}
    wait_for(lambda: {each.state for each in deliveries(daemon)} == delivered, "delivery")


def deliver_one(serve, config, receiver):
    receiver.open()
    daemon = serve(*TRIP, config=config)
    daemon.finish(job_text(NAME))
    wait_until_delivered(daemon)
    (message,) = receiver.accepted
    return message


@pytest.mark.parametrize("restart", [False, True], ids=["same daemon", "after a kill"])
def test_an_alert_outlasts_an_outage_and_arrives_once(serve, webhook, mail, restart):
    config = "".join(webhook.config(form, name=form) for form in FORMS) + mail.config()
    daemon = serve(*TRIP, config=config)
    daemon.finish(job_text())
    wait_until_failed(daemon)
    if restart:
        daemon.kill()
    webhook.open()
    mail.open()
    if restart:
        daemon = serve(config=config)

    wait_until_delivered(daemon)
    assert sorted(post.path for post in webhook.accepted) == sorted(f"/{form}" for form in FORMS)
    assert all("force_high" in post.body for post in webhook.accepted)
    assert ["force_high" in message["Subject"] for message in mail.accepted] == [True]


def test_a_webhook_that_answers_503_is_tried_again(serve, webhook):
    webhook.status = 503
    webhook.open()
    daemon = serve(*TRIP, config=webhook.config("json"))
    daemon.finish(job_text())
    wait_until_failed(daemon)
    assert "503" in deliveries(daemon)[0].last_error
    webhook.status = 200
    wait_until_delivered(daemon)
    assert len(webhook.accepted) == 1


def test_the_json_form_has_the_alerts_fields_and_the_token(serve, webhook):
    post = deliver_one(serve, webhook.config("json") + 'token = "for-the-hook"', webhook)
    assert post.headers.get_content_type() == "application/json"
    assert post.headers["Authorization"] == "Bearer for-the-hook"
    alert = json.loads(post.body)
    assert (alert["kind"], alert["severity"], alert["job_name"]) == ("force_high", "critical", NAME)
    assert (alert["cursor"], alert["simulated"]) == (1, True)
    assert alert["measured"] > alert["expected"]
    assert alert["remedy"]


def test_the_slack_form_has_no_markup(serve, webhook):
    message = json.loads(deliver_one(serve, webhook.config("slack"), webhook).body)
    assert message["mrkdwn"] is False
    assert not set("<>") & set(message["text"])
    assert NAME in html.unescape(message["text"])


def test_the_ntfy_form_keeps_the_name_in_a_plain_body(serve, webhook):
    post = deliver_one(serve, webhook.config("ntfy"), webhook)
    assert post.headers["Content-Type"] == "text/plain; charset=utf-8"
    assert (post.headers["Title"], post.headers["Priority"]) == ("nanomill: force_high", "high")
    assert NAME in post.body


def test_mail_is_plain_text_to_every_recipient(serve, mail):
    message = deliver_one(serve, mail.config(), mail)
    assert mail.recipients == ["day@lab.invalid", "night@lab.invalid"]
    assert message.get_content_type() == "text/plain"
    assert NAME in message["Subject"]
    assert "What to do: " in message.get_content()


def test_alerts_test_fails_while_one_destination_is_down(serve, webhook, mail):
    mail.open()
    daemon = serve(config=webhook.config("json", name="lab-chat") + mail.config())
    shown = daemon.cli("alerts", "test", status=1).stdout
    assert any("lab-chat" in line and "refused" in line for line in shown.splitlines()), shown
    assert len(mail.accepted) == 1

    webhook.open()
    alert = json.loads(daemon.cli("alerts", "test", "--json").stdout)
    assert {each["state"] for each in alert["deliveries"]} == {"delivered"}
    assert webhook.accepted
