rosbag2_bagfile_information:
  version: 8
  storage_identifier: sqlite3
  starting_time: {nanoseconds_since_epoch: 1765027800000000000}
  duration: {nanoseconds: 1500000000}
  message_count: 12
  topics_with_message_count:
    - topic_metadata:
        name: "/id_x3dAPx2d1/measurements"
        type: wsn_localization/msg/MultipathMeasurement
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_4f20132eb38fe5cc42724144a051dbc15b5a8954b5882e10821a5007b54f6616
      message_count: 1
    - topic_metadata:
        name: "/lamp/measurements"
        type: wsn_localization/msg/MultipathMeasurement
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_4f20132eb38fe5cc42724144a051dbc15b5a8954b5882e10821a5007b54f6616
      message_count: 2
    - topic_metadata:
        name: "/robot/odom"
        type: nav_msgs/msg/Odometry
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
      message_count: 3
    - topic_metadata:
        name: "/robot/measurements"
        type: wsn_localization/msg/MultipathMeasurement
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_4f20132eb38fe5cc42724144a051dbc15b5a8954b5882e10821a5007b54f6616
      message_count: 2
    - topic_metadata:
        name: "/id_txc3xbcr/odom"
        type: nav_msgs/msg/Odometry
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
      message_count: 2
    - topic_metadata:
        name: "/id_txc3xbcr/measurements"
        type: wsn_localization/msg/MultipathMeasurement
        serialization_format: cdr
        offered_qos_profiles: ""
        type_description_hash: RIHS01_4f20132eb38fe5cc42724144a051dbc15b5a8954b5882e10821a5007b54f6616
      message_count: 2
  compression_format: ""
  compression_mode: ""
  relative_file_paths: ["sqlite3.db3"]
  files:
    - path: "sqlite3.db3"
      starting_time: {nanoseconds_since_epoch: 1765027800000000000}
      duration: {nanoseconds: 1500000000}
      message_count: 12
  custom_data: {}
  ros_distro: rosbags
