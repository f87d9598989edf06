<?xml version="1.0" encoding="UTF-8"?>
<!-- Makes a process receive over UDP alone, even from its own host.

Fast DDS replaces the shared-memory port of a process that stalls for a second or so. It can then
delete the new port's file too, and the process stays deaf to every sender that opens the port later.

This names an address rather than a transport, because ROS adds the shared-memory transport to any
profile when discovery is kept on the host. An empty address stands for the usual ones and their port.
-->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <participant profile_name="wsn_localization" is_default_profile="true">
      <rtps>
        <defaultUnicastLocatorList>
          <locator>
            <udpv4/>
          </locator>
        </defaultUnicastLocatorList>
      </rtps>
    </participant>
  </profiles>
</dds>
