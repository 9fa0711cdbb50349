"""What the simulated robots share: a clock, and the ports by which a person holds them."""

from typing import Any

from numpy.typing import ArrayLike

from ...engine import Field, Node, Setup, helper
from ..control.values import NotNegative, Rate, finite_or

DIVERGED = "the simulated motion grew without bound. Lower the controller's gains, or limit its command."


@helper
def resistance(value: float) -> float:
    """A stiffness or damping from a port."""
    return max(finite_or(value, 0.0), 0.0)


@helper
def servo_velocity(error: float, velocity: float, omega: float, dt: float) -> float:
    """The mean velocity over one step of a critically damped position servo, by the midpoint rule."""
    return (2 * velocity + omega * omega * dt * error) / (2 + 2 * omega * dt + 0.5 * (omega * dt) ** 2)


class Plant(Node):
    """A limb pulls on the robot with `exerted + stiffness * (rest - position) - damping * velocity`."""

    inputs = ("command", "stiffness", "damping", "rest", "exerted", "push")
    optional_inputs = inputs
    outputs = ("position", "velocity", "force")
    feedthrough = False
    rate: Rate = Field(default=1000, description="Steps per second.")
    stiffness: NotNegative | list[NotNegative] = Field(
        default=0, description="Of the limb that holds it, in N/m or Nm/rad: a number or a port."
    )
    damping: NotNegative | list[NotNegative] = Field(
        default=0, description="Of that limb, in N s/m or Nm s/rad: a number or a port."
    )
    rest: float | list[float] | None = Field(
        default=None, description="Where that limb would rest: a number or a port. By default, the start."
    )
    exerted: float | list[float] = Field(
        default=0, description="That limb's own force or torque: a number or a port."
    )
    push: float | list[float] = Field(
        default=0, description="An outside force or torque on the robot: a number or a port."
    )

    def rows_before(self, setup: Setup, command: ArrayLike, start: list[float]) -> dict[str, Any]:
        given = {port: getattr(self, port) for port in Plant.inputs[1:]}
        given["rest"] = start if self.rest is None else self.rest
        return {"command": command} | {
            port: setup.per_channel(port, value, len(start)) for port, value in given.items()
        }

    def require_limb_units(self, setup: Setup, length: str, force: str) -> None:
        setup.require_units("stiffness", f"{force}/{length}")
        setup.require_units("rest", length)
        setup.require_units("exerted", force)
        setup.require_units("push", force)
