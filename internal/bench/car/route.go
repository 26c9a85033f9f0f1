package car

import (
	"errors"
	"math"
)

// A Point is a place in degrees, north and east positive.
type Point struct {
	Latitude  float64 `toml:"latitude"`
	Longitude float64 `toml:"longitude"`
}

// defaultRoute is a made-up circuit near the position of EN 15722's example.
var defaultRoute = []Point{{52.2200, 5.2350}, {52.2203, 5.2362}, {52.2260, 5.2450}, {52.2290, 5.2380}, {52.2240, 5.2290}}

// A route leads through its points and back to the first.
type route []Point

func (r route) check() error {
	for _, p := range r {
		if !(math.Abs(p.Latitude) < 85 && math.Abs(p.Longitude) <= 180) {
			return errors.New("a point is off the map: give degrees, with the latitude between -85 and 85")
		}
	}
	if r.length() < 1 {
		return errors.New("the route leads nowhere: give at least two different points")
	}
	return nil
}

// leg gives the way from point i to the next: in degrees, in metres, and its course.
func (r route) leg(i int) (way Point, metres, course float64) {
	const metresPerDegree = 111_195
	from, to := r[i], r[(i+1)%len(r)]
	way = Point{to.Latitude - from.Latitude, math.Remainder(to.Longitude-from.Longitude, 360)}
	north, east := way.Latitude, way.Longitude*math.Cos(from.Latitude*math.Pi/180)
	return way, metresPerDegree * math.Hypot(north, east), math.Mod(math.Atan2(east, north)*180/math.Pi+360, 360)
}

func (r route) length() (total float64) {
	for i := range r {
		_, metres, _ := r.leg(i)
		total += metres
	}
	return total
}

// after gives the place and the course so many metres from the start.
func (r route) after(driven float64) (Point, float64) {
	driven = math.Mod(driven, r.length())
	for i := 0; ; i = (i + 1) % len(r) {
		way, metres, course := r.leg(i)
		if driven < metres {
			share := driven / metres
			return Point{r[i].Latitude + share*way.Latitude, math.Remainder(r[i].Longitude+share*way.Longitude, 360)}, course
		}
		driven -= metres
	}
}
