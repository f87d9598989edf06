rosbag2_bagfile_information:
  version: 8
  storage_identifier: mcap
  starting_time: {nanoseconds_since_epoch: 100000000000}
  duration: {nanoseconds: 3000000000}
  message_count: 135
  topics_with_message_count:
    - topic_metadata:
        name: "/robot/odom"
        type: nav_msgs/msg/Odometry
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
      message_count: 25
    - topic_metadata:
        name: "/id_AGVx2d2/odom"
        type: nav_msgs/msg/Odometry
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
      message_count: 25
    - topic_metadata:
        name: "/tag/measurements"
        type: wsn_localization/msg/MultipathMeasurement
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_4f20132eb38fe5cc42724144a051dbc15b5a8954b5882e10821a5007b54f6616
      message_count: 3
    - topic_metadata:
        name: "/eye/measurements"
        type: wsn_localization/msg/MultipathMeasurement
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_4f20132eb38fe5cc42724144a051dbc15b5a8954b5882e10821a5007b54f6616
      message_count: 3
    - topic_metadata:
        name: "/lost/measurements"
        type: wsn_localization/msg/MultipathMeasurement
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_4f20132eb38fe5cc42724144a051dbc15b5a8954b5882e10821a5007b54f6616
      message_count: 1
    - topic_metadata:
        name: "/robot/measurements"
        type: wsn_localization/msg/MultipathMeasurement
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_4f20132eb38fe5cc42724144a051dbc15b5a8954b5882e10821a5007b54f6616
      message_count: 39
    - topic_metadata:
        name: "/id_AGVx2d2/measurements"
        type: wsn_localization/msg/MultipathMeasurement
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_4f20132eb38fe5cc42724144a051dbc15b5a8954b5882e10821a5007b54f6616
      message_count: 39
  compression_format: ""
  compression_mode: ""
  relative_file_paths: ["mcap.mcap"]
  files:
    - path: "mcap.mcap"
      starting_time: {nanoseconds_since_epoch: 100000000000}
      duration: {nanoseconds: 3000000000}
      message_count: 135
  custom_data: {}
  ros_distro: rosbags
