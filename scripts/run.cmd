@echo off
rem Runs realtime-anc from this checkout, setting up whatever is missing first.
call "%~dp0setup.cmd"
if errorlevel 1 exit /b 1
"%~dp0..\.venv\Scripts\python.exe" -m realtime_anc %*
