# The package for the car. packaging/wrap sets the variables.
name: ivsd
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: embedded
priority: optional
maintainer: The ivsd project <ivsd@example.invalid>
description: |-
  eCall firmware for a Linux telematics unit
  On a crash signal or a press of the button, ivsd calls the emergency centre
  over IMS or the circuit-switched network, hands over the Minimum Set of Data
  and connects the cabin. As installed it cannot ring 112.
depends:
  - ${DEPENDS}
recommends:
  - systemd (>= 247)
  - udev
  - dbus
  - polkitd
contents:
  - src: ${TREE}/usr
    dst: /usr
    type: tree
    expand: true
  - src: ${TREE}/etc/ivsd/ivsd.toml
    dst: /etc/ivsd/ivsd.toml
    type: config|noreplace
    expand: true
scripts:
  postinstall: packaging/postinst
  preremove: packaging/prerm
  postremove: packaging/postrm
