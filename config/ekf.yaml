# robot_localization's ekf_node, fusing the pose of the sensor `robot` with wheel odometry.
# It publishes map -> odom, so leave the sensor's parameter tf at none. Do not give the sensor
# this odometry as well, or it would count twice.
/**/ekf_filter_node:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true
    publish_tf: true
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: map

    # Without odometry, a mobile node stamps its pose with the time of the measurement, which lies
    # in the past.
    smooth_lagged_data: true
    history_length: 2.0

    # Rows: x y z, roll pitch yaw, their velocities in two rows, and the accelerations.
    odom0: odom
    odom0_config: [false, false, false,
                   false, false, false,
                   true,  true,  false,
                   false, false, true,
                   false, false, false]

    # The pose is the only absolute yaw here, and without one the filter's heading drifts. So the
    # sensor must know the robot's heading: by heading_deg: unknown, or from <id>/imu. A fixed
    # heading_deg would pin the filter to it.
    pose0: robot/pose
    pose0_config: [true,  true,  false,
                   false, false, true,
                   false, false, false,
                   false, false, false,
                   false, false, false]
    pose0_differential: false
    pose0_relative: false
    pose0_queue_size: 10
