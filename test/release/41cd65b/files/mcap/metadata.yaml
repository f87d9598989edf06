rosbag2_bagfile_information:
  version: 8
  storage_identifier: mcap
  starting_time: {nanoseconds_since_epoch: 10000000000}
  duration: {nanoseconds: 1100000000}
  message_count: 3
  topics_with_message_count:
    - topic_metadata:
        name: "/id_x3dAPx2d1/measurements"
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
      message_count: 2
  compression_format: ""
  compression_mode: ""
  relative_file_paths: ["mcap.mcap"]
  files:
    - path: "mcap.mcap"
      starting_time: {nanoseconds_since_epoch: 10000000000}
      duration: {nanoseconds: 1100000000}
      message_count: 3
  custom_data: {}
  ros_distro: rosbags
