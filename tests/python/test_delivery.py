"""Alerts arrive at webhooks and a mail server, whole, and however late."""

import html
import json
import sqlite3
from contextlib import closing

import pytest
from nanomill.v1 import alert_pb2

from harness import job_text, wait_for
from receivers import MailServer, Webhook, cards

TRIP = ("--fast", "--fault", "hard-spot@0.2")
NAME = '<b>5 µm</b> & "Zoë\'s" 溝 <!here> @everyone'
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
    assert "@everyone" not in message["text"], "Discord takes this form too"
    assert NAME in html.unescape(message["text"]).replace("\u200b", "")


def test_the_ntfy_form_keeps_the_name_in_a_plain_body(serve, webhook):
    post = deliver_one(serve, webhook.config("ntfy"), webhook)
    assert post.headers["Content-Type"] == "text/plain; charset=utf-8"
    assert (post.headers["Title"], post.headers["Priority"]) == ("nanomill: force_high", "high")
    assert NAME in post.body


def test_the_teams_form_is_a_card_of_plain_text(serve, webhook):
    (card,) = cards(deliver_one(serve, webhook.config("teams", name="teams"), webhook).body)
    runs = [run for block in card["body"] for run in block["inlines"]]
    assert {run["type"] for run in runs} == {"TextRun"} and NAME in runs[0]["text"]


def test_the_discord_form_calls_nobody(serve, webhook):
    post = deliver_one(serve, webhook.config("discord"), webhook)
    message = json.loads(post.body)
    assert post.path.endswith("?wait=true") and message["allowed_mentions"] == {"parse": []}
    assert "\\<b\\>" in message["content"] and NAME in message["content"].replace("\\", "")


def test_a_webhook_is_left_alone_for_as_long_as_it_asks_and_its_reason_is_kept(serve, webhook):
    webhook.status, webhook.reason, webhook.retry_after = 429, "channel_is_busy", "3"
    webhook.open()
    daemon = serve(*TRIP, config=webhook.config("json"))
    daemon.finish(job_text())
    wait_until_failed(daemon)
    assert "channel_is_busy" in deliveries(daemon)[0].last_error
    webhook.status = 200
    wait_until_delivered(daemon)
    assert webhook.tried_s[1] - webhook.tried_s[0] >= 3


def test_attempts_in_an_outage_do_not_count_towards_giving_up(serve, webhook, folder):
    daemon = serve(*TRIP, config=webhook.config("json"))
    daemon.finish(job_text())
    wait_until_failed(daemon)
    daemon.kill()
    with closing(sqlite3.connect(next(folder.glob("state/**/*.db")))) as db, db:
        assert db.execute("UPDATE outbox SET attempts = 500").rowcount == 1
    webhook.status = 404
    webhook.open()
    daemon = serve(config=webhook.config("json"))
    wait_for(lambda: "404" in deliveries(daemon)[0].last_error, "a refusal")
    webhook.status = 200
    wait_until_delivered(daemon)


def test_a_recipient_who_is_refused_keeps_the_mail_from_nobody_else(serve, mail):
    mail.refusals["day@lab.invalid"] = "550 5.1.1 No such user"
    deliver_one(serve, mail.config(), mail)
    assert mail.recipients == ["night@lab.invalid"]


def test_a_recipient_who_is_put_off_gets_it_later_and_the_other_only_once(serve, mail):
    mail.refusals["day@lab.invalid"] = "451 4.7.1 Try again later"
    mail.open()
    daemon = serve(*TRIP, config=mail.config())
    daemon.finish(job_text())
    wait_until_failed(daemon)
    mail.refusals.clear()
    wait_until_delivered(daemon)
    assert mail.recipients == ["night@lab.invalid", "day@lab.invalid"]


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
