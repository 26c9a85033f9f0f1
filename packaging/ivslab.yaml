# The package for the bench. packaging/wrap sets the variables.
name: ivslab
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: embedded
priority: optional
maintainer: The ivsd project <ivsd@example.invalid>
description: |-
  eCall test bench for ivsd
  A simulated car, cellular module, network and emergency centre, which play
  scenarios against a real ivsd process. It needs no root and no hardware.
depends:
  - ivsd (= ${VERSION})
  - ${DEPENDS}
contents:
  - src: ${TREE}/usr
    dst: /usr
    type: tree
    expand: true
