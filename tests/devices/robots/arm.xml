<mujoco>
  <!-- The two_link_arm's default links, as thin rods in a level plane. -->
  <compiler angle="radian"/>
  <option timestep="0.001" integrator="RK4"/>
  <worldbody>
    <body name="upper">
      <joint name="shoulder" axis="0 0 1" damping="0.1"/>
      <inertial pos="0.2 0 0" mass="3" diaginertia="0.0001 0.04 0.04"/>
      <body name="fore" pos="0.4 0 0">
        <joint name="elbow" axis="0 0 1" damping="0.1"/>
        <inertial pos="0.2 0 0" mass="2" diaginertia="0.0001 0.026666666667 0.026666666667"/>
        <site name="hand" pos="0.4 0 0"/>
      </body>
    </body>
  </worldbody>
</mujoco>
