package control_test

import (
	"encoding/json"
	"net/http"
	"reflect"
	"testing"

	"github.com/ivsd/ivsd/internal/control/controltest"
)

// FuzzOrders sends any body to the routes that read JSON.
func FuzzOrders(f *testing.F) {
	routes := []string{"POST /v1/trigger", "PUT /v1/vehicle/occupants", "PUT /v1/vehicle/additional-data"}
	for i, body := range []string{`{"kind": "test"}`, `{"occupants": 3}`, `{"oid": "1.2.125", "data": "30304646"}`} {
		f.Add(uint8(i), body)
	}
	d := controltest.MustStart(f, controltest.Options{})
	f.Fuzz(func(t *testing.T, choice uint8, body string) {
		route, before := routes[int(choice)%len(routes)], d.Machine.Status()
		code, answer := exchange(t, d, route, body)
		var refusal struct{ Error string }
		if err := json.Unmarshal([]byte(answer), &refusal); err != nil || code >= 500 || (code == http.StatusOK) != (refusal.Error == "") {
			t.Fatalf("%s answered %d %s", route, code, answer)
		}
		if after := d.Machine.Status(); (code != http.StatusOK || route != routes[0]) && !reflect.DeepEqual(before.Incident, after.Incident) {
			t.Fatalf("%s with %q began %+v", route, body, after.Incident)
		}
		_ = d.Machine.Cancel() // there may be nothing to cancel
	})
}
