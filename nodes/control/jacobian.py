"""Between an arm's joints and its tip."""

from typing import Literal

import numpy as np

from ...engine import Field, Matrix, ParameterError, Setup, Signal, Step, Vector, helper, kernel
from .kinematics import SerialArm, locate_tip
from .values import axis_names

_MAPS = ("tip_velocity", "joint_torque", "joint_stiffness", "joint_velocity")
_TIP_VELOCITY, _JOINT_TORQUE, _JOINT_STIFFNESS, _JOINT_VELOCITY = range(4)


@kernel
def place_tip(
    angles: Vector, tip: Vector, chain: Matrix, frame: Matrix, joints: Matrix, jacobian: Matrix
) -> None:
    locate_tip(angles, chain, frame, joints, jacobian)
    for axis in range(tip.size):
        tip[axis] = frame[3, axis]


class ForwardKinematics(SerialArm):
    """The position of an arm's tip, from its joint angles."""

    type_name = "forward_kinematics"
    example = {"lengths": [0.4, 0.3, 0.2, 0.1]}

    def build(self, setup: Setup) -> Step:
        bound = place_tip.bind(**self.geometry(setup, "in"))
        return Step(bound, Signal.of(axis_names(self.axes), setup.input.rate, "m"))


@helper
def _solve_damped(jacobian: Matrix, x: Vector, system: Matrix, damping: float) -> None:
    """Leaves (J Jᵀ + damping² I)⁻¹ x in the last column of `system`. That matrix needs no pivoting."""
    for row in range(x.size):
        system[row, 3] = x[row]
        for column in range(3):
            system[row, column] = damping * damping * (row == column)
            for joint in range(jacobian.shape[1]):
                system[row, column] += jacobian[row, joint] * jacobian[column, joint]
    for pivot in range(x.size):
        for row in range(x.size):
            factor = system[row, pivot] / system[pivot, pivot] if row != pivot else 0.0
            for column in range(4):
                system[row, column] -= factor * system[pivot, column]
    for row in range(x.size):
        system[row, 3] /= system[row, row]


@kernel
def map_by_jacobian(
    x: Vector,
    angles: Vector,
    y: Vector,
    chain: Matrix,
    frame: Matrix,
    joints: Matrix,
    jacobian: Matrix,
    system: Matrix,
    to: int,
    axes: int,
    damping: float,
) -> None:
    locate_tip(angles, chain, frame, joints, jacobian)
    if to == _JOINT_VELOCITY:
        _solve_damped(jacobian, x, system, damping)
    for output in range(y.size):
        total = 0.0
        if to == _TIP_VELOCITY:
            for joint in range(x.size):
                total += jacobian[output, joint] * x[joint]
        elif to != _JOINT_STIFFNESS:
            for axis in range(axes):
                total += jacobian[axis, output] * (x[axis] if to == _JOINT_TORQUE else system[axis, 3])
        elif x.size > axes:
            for entry in range(x.size):
                total += jacobian[entry // axes, output] * x[entry] * jacobian[entry % axes, output]
        else:
            for axis in range(axes):
                total += jacobian[axis, output] ** 2 * x[axis if x.size > 1 else 0]
        y[output] = total


class Jacobian(SerialArm):
    """Maps its input through the Jacobian J of an arm's tip, at the joint `angles`.

    To `tip_velocity` is J q'. To `joint_torque` is Jᵀ F. To `joint_velocity` is the damped inverse,
    Jᵀ (J Jᵀ + damping² I)⁻¹ v. To `joint_stiffness` is diag(Jᵀ K J), where the input holds one stiffness,
    one for each axis, or the whole matrix K row by row.
    """

    type_name = "jacobian"
    inputs = ("in", "angles")
    example = {"to": "joint_torque", "lengths": [0.4, 0.4]}
    example_inputs = {"in": 2, "angles": 2}
    to: Literal["tip_velocity", "joint_torque", "joint_stiffness", "joint_velocity"] = Field(
        description="What to give: tip_velocity, joint_torque, joint_stiffness or joint_velocity."
    )
    damping: float = Field(
        default=0.01, ge=1e-6, description="In m. Bounds `joint_velocity` near a singular pose."
    )

    def build(self, setup: Setup) -> Step:
        geometry, joints, to = self.geometry(setup, "angles"), setup.inputs["angles"], _MAPS.index(self.to)
        if to != _JOINT_STIFFNESS:
            setup.require_width("in", joints.width if to == _TIP_VELOCITY else self.axes)
        elif setup.input.width not in (1, self.axes, self.axes**2):
            raise ParameterError(
                "in",
                f"the stiffness has {setup.input.width} channels. Give 1, {self.axes} or {self.axes**2}.",
            )
        takes, gives = (("rad/s", "m/s"), ("N", "Nm"), ("N/m", "Nm/rad"), ("m/s", "rad/s"))[to]
        setup.require_units("in", takes)
        names = axis_names(self.axes) if to == _TIP_VELOCITY else joints.channels
        bound = map_by_jacobian.bind(
            **geometry, system=np.zeros((3, 4)), to=to, axes=self.axes, damping=self.damping
        )
        return Step(bound, Signal.of(names, setup.input.rate, gives))
