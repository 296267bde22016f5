"""Regression with a penalty on each singular value."""
