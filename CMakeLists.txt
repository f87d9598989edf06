cmake_minimum_required(VERSION 3.20)
project(wsn_localization)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)
ament_export_dependencies(rosidl_default_runtime)

# The ROS 2 wheels export NumPy's include folder with this target. CMake refuses that when the
# environment lies under the source folder, and no dependent package needs it.
if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
  set_property(TARGET ${PROJECT_NAME}__rosidl_generator_py PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
endif()

# Installs an executable that calls main() of one of the package's modules.
function(install_entry_point name module)
  set(script "${PROJECT_BINARY_DIR}/entry_points/${name}")
  configure_file(scripts/entry_point.py.in "${script}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE
    GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  foreach(destination lib/${PROJECT_NAME} ${ARGN})
    install(PROGRAMS "${script}" DESTINATION ${destination})
  endforeach()
endfunction()

install_entry_point(wsn cli.main bin)
foreach(node anchor_node driver_node feeder_node host_node markers_node recorder_node sensor_node)
  install_entry_point(${node} ros.${node})
endforeach()

set(no_bytecode PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY config examples launch DESTINATION share/${PROJECT_NAME} OPTIONAL ${no_bytecode})

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # The installation tests download packages and run colcon themselves; scripts/test runs them.
  ament_add_pytest_test(pytest test
    ENV "PYTEST_ADDOPTS=--ignore=test/install"
    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    TIMEOUT 3600)
endif()

ament_package()

# rosidl installs a Python package of the same name, which rules out ament_python_install_package.
# These rules come last so that our __init__.py replaces its empty one.
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_package}" ${no_bytecode})
install(FILES ${messages} DESTINATION "${python_package}/msg_definitions")
