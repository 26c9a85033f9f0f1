package body

import "strconv"

// A Point is a place on the WGS 84 ellipsoid, in degrees.
type Point struct {
	Latitude, Longitude float64
}

// Location builds a PIDF-LO that puts the device (a URN) of entity (a URI) at p.
//
// The elements are in the order of RFC 4119's schema; the shape is that of
// RFC 5491 5.2.1. Empty usage rules mean the defaults, which forbid passing it on.
func Location(entity, device string, p Point) []byte {
	degrees := func(angle float64) string { return strconv.FormatFloat(angle, 'f', 6, 64) }
	return []byte(`<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" +
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"` +
		` xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:gml="http://www.opengis.net/gml" entity="` + escape(entity) + `">` +
		`<dm:device id="ivs"><gp:geopriv><gp:location-info><gml:Point srsName="urn:ogc:def:crs:EPSG::4326">` +
		`<gml:pos>` + degrees(p.Latitude) + " " + degrees(p.Longitude) + `</gml:pos></gml:Point>` +
		`</gp:location-info><gp:usage-rules/><gp:method>GPS</gp:method></gp:geopriv>` +
		`<dm:deviceID>` + escape(device) + `</dm:deviceID></dm:device></presence>`)
}
