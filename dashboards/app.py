"""The script that Streamlit runs for each view."""

from dashboards.frame import show

show()
