"""What is asked of a finished fit: does its model hold, and do its errors?

Start with `verdict/`. `measurements.py` and `variogram.py` measure the data without a model,
`bootstrap.py` checks the errors by refitting, and `method_agreement.py` and `taper_advice.py`
advise on the method. `trend_regression.py` estimates the coefficients of the trend.
"""
