"""Isotherms, rate laws and the uptake of solute by grains."""
