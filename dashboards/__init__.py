"""Streamlit pages, charts and HTML reports."""
