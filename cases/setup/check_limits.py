"""What a sound run stays within. Its warnings and its report's checks both use these."""

MASS_BALANCE = 1e-5  # of the amount fed
BEFORE_SHIFT = 1e-3  # of the amount fed: the imbalance that the linear solves leave
SMOOTHING_EFFECT = 0.005  # on the outlet curve, over c_in
ERROR_OF_1D = 0.005  # likewise
OUTLET_ERROR = 0.01  # likewise: the estimate of a 3D run that has no run.accuracy
FIRST_MOMENT = 1e-3  # relative
MAX_OVERSHOOT = 0.02  # how far c may leave its physical range, over that range
SOLID_VOLUME = 5e-4  # relative
# Ergun's inertial term is Re/(86 (1 − φ)) of his viscous one: about 2% at Re = 1.
REYNOLDS = 1.0
WEAK_INERTIA = 10.0  # up to here it is a tenth of the drag, and hardly changes film or mixing
STEADY = 100.0  # the Reynolds number up to which the flow in a bed is
ENERGY_BALANCE = 1e-5  # of the most heat that was fed, released or stored
DILUTE = 0.03  # the share of a gas up to which the pore-scale model may take it as dilute
BED_RESISTANCE = 0.25  # to heat, over the wall's: so much the 1D model may leave out unremarked
BACKFLOW = 0.01  # of the feed's flow, into the outlet
