"""Figures of a battery's health, which fail nothing by themselves."""
