package control

import (
	"context"
	"errors"
	"net/http"

	"github.com/ivsd/ivsd/internal/vehicle"
	"github.com/ivsd/ivsd/msd"
)

const (
	occupantsPath      = "/v1/vehicle/occupants"
	additionalDataPath = "/v1/vehicle/additional-data"
)

// Vehicle is what the API asks of internal/vehicle.
type Vehicle interface {
	SetOccupants(*uint8)
	SetAdditionalData(*msd.AdditionalData) error
	Status() vehicle.Status
}

type occupantsRequest struct {
	Occupants *uint8 `json:"occupants"`
}

func (s *Server) putOccupants(w http.ResponseWriter, r *http.Request) {
	const example = `{"occupants": 2}, with a number from 0 to 254`
	var req occupantsRequest
	if !readJSON(w, r, &req, example) {
		return
	}
	// EN 15722 keeps 255 for "unknown".
	if req.Occupants == nil || *req.Occupants == 255 {
		refuse(w, http.StatusBadRequest, errors.New("no number of occupants: use DELETE for unknown, or send JSON such as "+example))
		return
	}
	s.cfg.Vehicle.SetOccupants(req.Occupants)
	s.getStatus(w, r)
}

func (s *Server) deleteOccupants(w http.ResponseWriter, r *http.Request) {
	s.cfg.Vehicle.SetOccupants(nil)
	s.getStatus(w, r)
}

func (s *Server) putAdditionalData(w http.ResponseWriter, r *http.Request) {
	var block msd.AdditionalData
	if readJSON(w, r, &block, `{"oid": "1.2.125", "data": "30304646"}`) {
		s.conclude(w, http.StatusBadRequest, s.cfg.Vehicle.SetAdditionalData(&block))
	}
}

func (s *Server) deleteAdditionalData(w http.ResponseWriter, _ *http.Request) {
	s.conclude(w, http.StatusBadRequest, s.cfg.Vehicle.SetAdditionalData(nil))
}

// SetOccupants puts a number of occupants into later MSDs; nil withdraws it.
func (c *Client) SetOccupants(ctx context.Context, n *uint8) (Status, error) {
	if n == nil {
		return c.order(ctx, http.MethodDelete, occupantsPath, nil)
	}
	return c.order(ctx, http.MethodPut, occupantsPath, occupantsRequest{n})
}

// SetAdditionalData puts a block into later MSDs; nil withdraws it.
func (c *Client) SetAdditionalData(ctx context.Context, block *msd.AdditionalData) (Status, error) {
	if block == nil {
		return c.order(ctx, http.MethodDelete, additionalDataPath, nil)
	}
	return c.order(ctx, http.MethodPut, additionalDataPath, block)
}
