"""The owner's page and API: every plant that `patctl watch` has heard from."""

import logging
from pathlib import Path
from typing import Any, Protocol

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse

from controller.store.history import History
from controller.web.access.policy import Policy
from controller.web.history_routes import add_history_routes
from controller.web.site import create_site

_logger = logging.getLogger(__name__)


class Fleet(Protocol):
    @property
    def data_dir(self) -> Path:
        """Where the logins are kept."""

    @property
    def connected(self) -> bool:
        """To the broker."""

    def plants(self) -> list[dict[str, Any]]: ...

    def history(self, plant_id: str) -> History | None: ...


def _text(value: object, fallback: str = "") -> str:
    return value if isinstance(value, str) and value else fallback


def _number(value: object) -> float | None:
    return value if isinstance(value, int | float) else None


def _alarm(heard: dict[str, Any]) -> dict[str, Any]:
    texts = ("id", "state", "severity", "message", "advice", "since")
    return {name: _text(heard.get(name)) for name in texts} | {
        "first_cause": heard.get("first_cause") is True,
        "shelved_for_s": _number(heard.get("shelved_for_s")),
    }


def _listed(plant: dict[str, Any]) -> dict[str, Any]:
    """In a fixed shape, so that one plant's odd message cannot break the page for the rest."""
    alarms = plant["alarms"] if isinstance(plant["alarms"], list) else []
    return {
        "id": plant["id"],
        "name": _text(plant["name"], plant["id"]),
        "timezone": _text(plant["timezone"], "UTC"),
        "online": plant["online"] and not plant["stale"],
        "state": _text((plant["state"] or {}).get("state"), "unknown"),
        "power_kw": plant["power_kw"],
        "alarms": [_alarm(alarm) for alarm in alarms if isinstance(alarm, dict)],
        "last_contact": plant["last_contact"],
        "last_contact_age_s": plant["last_contact_age_s"],
        "missing_samples": plant["missing_samples"],
    }


def create_fleet_app(
    fleet: Fleet, open_view: bool = False, host_names: tuple[str, ...] = ()
) -> FastAPI:
    policy = Policy("watch", fleet.data_dir, open_view, tuple(map(str.lower, host_names)))
    app = create_site("fleet-app.js", policy, lambda event: _logger.warning("%s", event.message))

    def history_of(request: Request) -> History:
        history = fleet.history(request.path_params["plant_id"])
        if history is None:
            raise HTTPException(404, "No plant of that name has reported.")
        return history

    @app.get("/api/v1/plants")
    def plants() -> Response:
        listed = [_listed(plant) for plant in fleet.plants()]
        return JSONResponse({"connected": fleet.connected, "plants": listed})

    @app.api_route("/health", methods=["GET", "HEAD"])
    async def health() -> Response:
        if fleet.connected:
            return JSONResponse({"status": "ok"})
        return JSONResponse({"status": "broker-lost"}, 503)

    add_history_routes(app, "/api/v1/plants/{plant_id}", history_of)
    return app
