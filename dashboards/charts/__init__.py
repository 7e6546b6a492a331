"""Plotly figures. They know nothing of Streamlit, so pages and reports share them."""
