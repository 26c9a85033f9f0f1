package body

import "fmt"

// A Point is a place on the WGS 84 ellipsoid, in degrees.
type Point struct {
	Latitude, Longitude float64
}

// The elements are in the order of RFC 4119's schema; the shape is that of
// RFC 5491 5.2.1. Empty usage rules mean the defaults, which forbid passing it on.
const pidf = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" +
	`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"` +
	` xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:gml="http://www.opengis.net/gml" entity="%s">` +
	`<dm:device id="ivs"><gp:geopriv><gp:location-info>` +
	`<gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>%.6f %.6f</gml:pos></gml:Point>` +
	`</gp:location-info><gp:usage-rules/><gp:method>GPS</gp:method></gp:geopriv>` +
	`<dm:deviceID>%s</dm:deviceID></dm:device></presence>`

// Location builds a PIDF-LO that puts the device (a URN) of entity (a URI) at p.
func Location(entity, device string, p Point) []byte {
	return fmt.Appendf(nil, pidf, escape(entity), p.Latitude, p.Longitude, escape(device))
}
