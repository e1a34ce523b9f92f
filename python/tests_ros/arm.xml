<!-- A seven-axis arm with alternating roll and pitch joints, over a printed bench with three boxes on it. -->
<mujoco model="seven axes">
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast"/>
  <visual>
    <global offwidth="640" offheight="480"/>
    <quality offsamples="0" shadowsize="0"/>
    <headlight ambient="1 1 1" diffuse="0 0 0" specular="0 0 0"/>
    <map znear="0.02"/>
  </visual>
  <default>
    <geom contype="0" conaffinity="0"/>
    <joint armature="0.1"/>
    <!-- Each joint follows its command with a lag of kv / kp = 50 ms. -->
    <position kp="8000" kv="400"/>
    <default class="link">
      <geom type="capsule" size="0.04" rgba="0.8 0.5 0.2 1" group="3"/>
    </default>
  </default>
  <asset>
    <texture name="print" type="2d" file="print.png"/>
    <material name="print" texture="print"/>
  </asset>
  <worldbody>
    <geom name="bench" type="plane" pos="0.5 0.05 0" size="0.5 0.5 0.01" material="print"/>
    <geom type="box" pos="0.45 0.13 0.02" euler="0 0 0.5" size="0.03 0.045 0.02" rgba="0.8 0.2 0.2 1"/>
    <geom type="box" pos="0.58 0.04 0.03" euler="0 0 -0.3" size="0.035 0.025 0.03" rgba="0.2 0.3 0.8 1"/>
    <geom type="box" pos="0.47 -0.02 0.01" euler="0 0 1.1" size="0.02 0.04 0.01" rgba="0.9 0.9 0.3 1"/>
    <body childclass="link" gravcomp="1">
      <joint name="j1" axis="0 0 1"/>
      <geom fromto="0 0 0 0 0 0.12"/>
      <body pos="0 0 0.12" gravcomp="1">
        <joint name="j2" axis="0 1 0"/>
        <geom fromto="0 0 0 0 0 0.2"/>
        <body pos="0 0 0.2" gravcomp="1">
          <joint name="j3" axis="0 0 1"/>
          <geom fromto="0 0 0 0.03 0 0.2"/>
          <body pos="0.03 0 0.2" gravcomp="1">
            <joint name="j4" axis="0 1 0"/>
            <geom fromto="0 0 0 0 0 0.2"/>
            <body pos="0 0 0.2" gravcomp="1">
              <joint name="j5" axis="0 0 1"/>
              <geom fromto="0 0 0 0 0 0.18"/>
              <body pos="0 0 0.18" gravcomp="1">
                <joint name="j6" axis="0 1 0"/>
                <geom fromto="0 0 0 0 0 0.06"/>
                <body pos="0 0 0.06" gravcomp="1">
                  <joint name="j7" axis="0 0 1"/>
                  <geom fromto="0 0 0 0 0 0.02" size="0.03"/>
                  <site name="tip" pos="0 0 0.06" group="3"/>
                  <!-- The optical frame: 13 cm from the tip, rolled by 110 degrees and tilted. MuJoCo's camera looks along -z. -->
                  <body name="optical" pos="0.11 -0.06 0.02" euler="-0.12 -0.22 1.92">
                    <camera name="wrist" quat="0 1 0 0" fovy="48"/>
                  </body>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position joint="j1"/>
    <position joint="j2"/>
    <position joint="j3"/>
    <position joint="j4"/>
    <position joint="j5"/>
    <position joint="j6"/>
    <position joint="j7"/>
  </actuator>
</mujoco>
